import { Readable } from 'node:stream';
import {
  CoApiResponseError,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
} from 'nestjs-coapi';
import { failureOf } from '../support/app.js';
import { onEveryPath } from '../support/paths.js';
import { deadUrl, json, startServer } from '../support/server.js';

class Api {
  @GetExchange('/start') get(@RequestHeader('x-api-key') key?): Promise<unknown> {
    return remote(key);
  }
  @GetExchange('/start', { responseType: 'stream' }) download(): Promise<Readable> {
    return remote();
  }
  @GetExchange('/start', { acceptStatus: [302], returns: 'headers' }) location(): Promise<unknown> {
    return remote();
  }
  @PostExchange('/start') post(@RequestBody() body): Promise<unknown> {
    return remote(body);
  }
}

const redirect = (status, location) => (request, response) =>
  request.url === '/start'
    ? response.writeHead(status, { location }).end('moved')
    : json(response, 'there');

const CREDENTIALS = {
  auth: { type: 'bearer', token: 'tok' },
  headers: { 'x-tenant': 't', cookie: 'a=1' },
};

onEveryPath(({ serve }) => {
  test.each([
    [301, 'GET', ''],
    [302, 'GET', ''],
    [303, 'GET', ''],
    [307, 'POST', '{"a":1}'],
    [308, 'POST', '{"a":1}'],
  ])('a POST that meets %d goes on as %s', async (status, method, body) => {
    const { api, server } = await serve(Api, redirect(status, 'end?x=1'), CREDENTIALS);
    expect(await api.post({ a: 1 })).toBe('there');
    expect(server.last).toMatchObject({
      method,
      body,
      url: '/end?x=1',
      headers: { authorization: 'Bearer tok' },
    });
    expect('content-type' in server.last.headers).toBe(body !== '');
  });

  test('no credential or configured header crosses to another origin', async () => {
    const other = await startServer();
    const { api } = await serve(Api, redirect(302, `${other.url}/end`), CREDENTIALS);
    await api.get('key');
    expect(Object.keys(other.last.headers).sort()).toEqual([
      'accept',
      'accept-encoding',
      'connection',
      'host',
      'user-agent',
    ]);
  });

  test('a download follows a redirect', async () => {
    const { api } = await serve(Api, redirect(302, '/end'));
    expect((await (await api.download()).toArray()).join('')).toBe('"there"');
  });

  test('a loop ends at maxRedirects, and is not retried', async () => {
    const { api, server } = await serve(Api, redirect(302, '/start'), {
      maxRedirects: 3,
      retry: true,
    });
    expect(await failureOf(api.get())).toMatchObject({ code: 'ERR_TOO_MANY_REDIRECTS' });
    expect(server.requests).toHaveLength(4);
  });

  test.each([
    ['maxRedirects is 0', '/end', { maxRedirects: 0 }, () => ({})],
    ['the body was a stream', '/end', {}, () => Readable.from(['once'])],
    ['the target is no HTTP URL', 'file:///etc/passwd', {}, () => ({})],
  ])('a redirect is an error status when %s', async (_name, location, settings, body) => {
    const { api, server } = await serve(Api, redirect(307, location), settings);
    const error = await failureOf(api.post(body()));
    expect(error).toBeInstanceOf(CoApiResponseError);
    expect([error.status, error.headers.location, server.requests.length]).toEqual([
      307,
      location,
      1,
    ]);
  });

  test('a redirect that the method accepts is its result', async () => {
    expect(await (await serve(Api, redirect(302, '/end'))).api.location()).toMatchObject({
      location: '/end',
    });
  });

  test('a POST is not repeated when its redirect leads nowhere', async () => {
    const { api, server } = await serve(Api, redirect(303, await deadUrl()), { retry: true });
    expect(await failureOf(api.post({}))).toMatchObject({ code: 'ECONNREFUSED', sent: true });
    expect(server.requests).toHaveLength(1);
  });
});

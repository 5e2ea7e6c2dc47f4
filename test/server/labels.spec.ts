import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createGunzip, gzipSync } from 'node:zlib';
import { PostExchange, remote, RequestBody, RequestParam } from 'nestjs-coapi';
import { connect, platforms } from './platforms.js';

const FORM = 'application/x-www-form-urlencoded';

// Apart from `Declared`, as a route's `contentType` has bytes kept for every other route too.
class Api {
  @PostExchange('/text')
  text(@RequestBody() body: string): Promise<void> {
    return remote(body);
  }
  @PostExchange('/bytes')
  bytes(@RequestBody() body: Buffer): Promise<void> {
    return remote(body);
  }
  @PostExchange('/stream')
  stream(@RequestBody() body: Readable): Promise<void> {
    return remote(body);
  }
  @PostExchange('/any')
  any(@RequestBody() body: unknown): Promise<void> {
    return remote(body);
  }
}

class Declared {
  @PostExchange('/fields', { contentType: FORM })
  fields(@RequestParam('a', { style: 'comma' }) a: string[]): Promise<void> {
    return remote(a);
  }
  @PostExchange('/items', { contentType: 'application/x-ndjson' })
  items(@RequestBody() body: AsyncIterable<object>): Promise<void> {
    return remote(body);
  }
}

const latin = Buffer.from('café', 'latin1');
const post = (url, type, body, headers = {}) =>
  fetch(url, { method: 'POST', body, headers: { 'content-type': type, ...headers } });
const postGzip = (url, type, text) =>
  post(url, type, gzipSync(text), { 'content-encoding': 'gzip' });

describe.each(platforms)('the labels of a body on %s', (platform) => {
  it('reads text in its charset, and replaces no byte', async () => {
    const { url, calls } = await connect(platform, Api);
    for (const path of ['/text', '/any']) {
      await post(url + path, 'text/plain; charset=iso-8859-1', latin);
      await post(url + path, 'text/plain; charset=utf-16le', Buffer.from('ab', 'utf16le'));
      await post(url + path, 'text/plain; charset=utf8mb4', 'é');
      await post(url + path, 'text/xml; charset=utf8mb4', 'é');
      await post(url + path, 'text/plain', '\uFEFF\uFFFD');
      expect((await post(url + path, 'text/plain', latin)).status).toBe(400);
      expect(calls.splice(0).flat()).toEqual(['café', 'ab', 'é', 'é', '\uFEFF\uFFFD']);
    }
    await post(`${url}/bytes`, 'text/plain', latin);
    expect(calls).toEqual([[latin]]);
  });

  it('reads a form in its charset, or in UTF-8 if its escapes are that', async () => {
    const [loose, declared] = [await connect(platform, Api), await connect(platform, Declared)];
    const type = `${FORM}; charset=ISO-8859-1`;
    await post(`${loose.url}/any`, type, '%E9=caf%E9+%26%3D%2B%25E9');
    expect(loose.calls).toEqual([[{ é: 'café &=+%E9' }]]);
    for (const body of ['a=%E9%2C,b', 'a=%C3%A9%2C,b']) {
      await post(`${declared.url}/fields`, type, body);
      expect(declared.calls.splice(0)).toEqual([[['é,', 'b']]]);
    }
  });

  it('never hands over a body that is still compressed', async () => {
    const [loose, declared] = [await connect(platform, Api), await connect(platform, Declared)];
    for (const path of ['/text', '/bytes', '/stream', '/any']) {
      expect((await postGzip(loose.url + path, 'text/plain', 'a')).status).toBe(415);
    }
    const statuses = [
      (await postGzip(`${loose.url}/any`, FORM, 'a=1')).status,
      (await postGzip(`${declared.url}/fields`, FORM, 'a=1')).status,
    ];
    expect([statuses, [...loose.calls, ...declared.calls].flat()]).toEqual(
      platform === 'fastify'
        ? [[415, 415], []]
        : [
            [201, 201],
            [{ a: '1' }, ['1']],
          ],
    );
  });

  it('gives JSON and a form as they were sent to a body of text or bytes', async () => {
    const { url, calls } = await connect(platform, Api);
    for (const [type, sent] of [
      ['application/json', '{ "é":  1.0 }\n'],
      [FORM, 'a=%2c+b&'],
    ]) {
      for (const path of ['/text', '/bytes', '/stream']) await post(url + path, type, sent);
      const [text, bytes, stream] = calls.splice(0).flat();
      expect([text, String(bytes), String(await buffer(stream))]).toEqual([sent, sent, sent]);
    }
  });

  it('refuses mislabelled items when the route has a contentType', async () => {
    const { url } = await connect(platform, Declared);
    for (const type of ['text/plain', 'application/octet-stream']) {
      expect(await (await post(`${url}/items`, type, '{}\n')).json()).toMatchObject({
        statusCode: 415,
        message: 'The body must be application/x-ndjson.',
      });
    }
  });
});

it('takes a body that a hook of Fastify has inflated', async () => {
  const inflate = async (_request, _reply, payload) =>
    Object.defineProperty(payload.pipe(createGunzip()), 'receivedEncodedLength', {
      get() {
        return this.bytesWritten;
      },
    });
  const { url, calls } = await connect('fastify', Api, undefined, {
    configure: (app) => void app.getHttpAdapter().getInstance().addHook('preParsing', inflate),
  });
  await postGzip(`${url}/text`, 'text/plain', 'é');
  await postGzip(`${url}/any`, FORM, 'a=1');
  expect(calls).toEqual([['é'], [{ a: '1' }]]);
});

import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import {
  CoApiDecodeError,
  CoApiResponseError,
  CoApiTimeoutError,
  CookieValue,
  GetExchange,
  HttpExchange,
  HttpMethod,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
  RequestPart,
} from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { startHttpbin } from './support/httpbin.js';
import { TRANSPORTS } from './support/peer.js';

const route = () => PathVariable('route', { keepSlashes: true });

class HttpbinApi {
  @GetExchange('/{route}')
  get(@route() path, @RequestParam() query?, @RequestHeader() headers?): Promise<any> {
    return remote(path, query, headers);
  }

  @GetExchange('/{route}', { returns: 'entity' })
  entity(@route() path, @RequestParam() query?): Promise<any> {
    return remote(path, query);
  }

  @GetExchange('/{route}', { responseType: 'stream' })
  download(@route() path, @RequestParam() query?): Promise<Readable> {
    return remote(path, query);
  }

  @GetExchange('/anything/{value}')
  path(@PathVariable('value') value): Promise<any> {
    return remote(value);
  }

  @GetExchange('/cookies')
  cookies(@CookieValue() cookies): Promise<any> {
    return remote(cookies);
  }

  @HttpExchange('/anything')
  send(@HttpMethod() method, @RequestBody() body): Promise<any> {
    return remote(method, body);
  }

  @PostExchange('/post', { contentType: 'application/x-www-form-urlencoded' })
  form(@RequestBody() fields): Promise<any> {
    return remote(fields);
  }

  @PostExchange('/post')
  parts(
    @RequestPart('note') note,
    @RequestPart('data') data,
    @RequestPart('file') file,
  ): Promise<any> {
    return remote(note, data, file);
  }

  @PostExchange('/redirect-to')
  redirect(@RequestParam() query, @RequestBody() body): Promise<any> {
    return remote(query, body);
  }
}

const AWKWARD = ['a+b', 'x%25y', '{"k":1}', 'a&b=c#d', 'ABC 123', 'größe 日本 🙂'];
let httpbin, other;

beforeAll(async () => {
  [httpbin, other] = await Promise.all([startHttpbin(), startHttpbin()]);
});

describe.each(TRANSPORTS)('httpbin over %s', (transport) => {
  const api = (settings = {}) =>
    clientOf(HttpbinApi, { transport, baseUrl: httpbin.url, ...settings });

  describe('reads back', () => {
    it('query values', async () => {
      const query = { text: AWKWARD, zero: 0, no: false, none: null, at: new Date(0) };
      const { args } = await api().get('get', query);
      expect(args).toEqual({
        text: AWKWARD,
        zero: '0',
        no: 'false',
        at: '1970-01-01T00:00:00.000Z',
      });
    });

    it.each(['ABC 123', 'a?b#c', 'größe'])('the path value %s', async (value) => {
      const { url, args } = await api().path(value);
      expect([decodeURIComponent(url), args]).toEqual([`${httpbin.url}/anything/${value}`, {}]);
    });

    it('headers and cookies', async () => {
      const client = api({ headers: { 'x-tenant': 'acme' } });
      const { headers } = await client.get('headers', {}, { 'x-trace': 'a, "b"' });
      expect(headers).toMatchObject({ 'X-Tenant': 'acme', 'X-Trace': 'a, "b"' });
      const cookies = { session: 'abc==', theme: 'dark' };
      expect(await client.cookies(cookies)).toEqual({ cookies });
    });

    it.each(['POST', 'PUT', 'PATCH', 'DELETE', 'GET'])('a JSON body on %s', async (method) => {
      expect(await api().send(method, { text: AWKWARD })).toMatchObject({
        method,
        json: { text: AWKWARD },
      });
    });

    it('the digits of a bigint', async () => {
      const { data } = await api().send('POST', { id: 9007199254740993n });
      expect(data).toBe('{"id":9007199254740993}');
    });

    it('bytes', async () => {
      const { data } = await api().send('POST', Uint8Array.of(0, 255, 254));
      expect(data).toBe('data:application/octet-stream;base64,AP/+');
    });

    it('a form', async () => {
      const fields = { text: AWKWARD, empty: '' };
      expect((await api().form(fields)).form).toEqual(fields);
    });

    it('multipart fields and a file', async () => {
      const file = new File(['line 1\r\n--\r\nline 2'], 'résumé.txt');
      const { form, files } = await api().parts('größe', { id: 7 }, file);
      expect({ ...form, ...files }).toEqual({
        note: 'größe',
        data: '{"id":7}',
        file: await file.text(),
      });
      expect(files).toHaveProperty('file');
    });
  });

  describe('decodes', () => {
    it.each([
      ['gzip', 'gzipped'],
      ['deflate', 'deflated'],
      ['brotli', 'brotli'],
    ])('%s', async (path, flag) => {
      expect(await api().get(path)).toMatchObject({ [flag]: true });
    });

    it('text, bytes and nothing by the media type', async () => {
      const client = api();
      expect(await client.get(`base64/${btoa('gr\xc3\xb6\xc3\x9fe')}`)).toBe('größe');
      expect((await client.get('image/png')).subarray(1, 4).toString()).toBe('PNG');
      expect(await client.get('status/204')).toBeUndefined();
    });

    it('a chunked download to the bytes of a whole one', async () => {
      const client = api();
      const stream = await client.download('stream-bytes/50000', { seed: 1, chunk_size: 999 });
      const bytes = Buffer.concat(await stream.toArray());
      expect(bytes).toHaveLength(50_000);
      expect(bytes.equals(await client.get('bytes/50000', { seed: 1 }))).toBe(true);
    });

    it('each of several cookies', async () => {
      const { headers } = await api().entity('response-headers', { 'Set-Cookie': ['a=1', 'b=2'] });
      expect(headers['set-cookie']).toEqual(['a=1', 'b=2']);
    });
  });

  describe('signs in with', () => {
    it('basic credentials', async () => {
      const auth = { type: 'basic', username: 'ann', password: 'p:a ss' };
      expect(await api({ auth }).get('basic-auth/ann/p:a ss')).toEqual({
        authenticated: true,
        user: 'ann',
      });
    });

    it('a bearer token, which an error hides', async () => {
      const client = api({ auth: { type: 'bearer', token: 'top-secret' } });
      expect(await client.get('bearer')).toMatchObject({ token: 'top-secret' });
      const error = await failureOf(client.get('status/403'));
      expect(error.status).toBe(403);
      expect(inspect(error, { depth: 9 }) + JSON.stringify(error)).not.toContain('top-secret');
    });
  });

  describe('redirects', () => {
    it('are followed up to maxRedirects', async () => {
      const client = api({ maxRedirects: 3 });
      expect(await client.get('relative-redirect/3')).toMatchObject({ url: `${httpbin.url}/get` });
      await expect(client.get('absolute-redirect/4')).rejects.toThrow(/redirect/i);
    });

    it.each([
      [303, 'GET', null],
      [307, 'POST', { id: 1 }],
      [308, 'POST', { id: 1 }],
    ])('make of a POST after %i a %s', async (status, method, json) => {
      const answer = await api().redirect({ url: '/anything', status_code: status }, { id: 1 });
      expect(answer).toMatchObject({ method, json });
    });

    it('keep credentials on the origin, and take none to another', async () => {
      const client = api({
        auth: { type: 'bearer', token: 'top-secret' },
        headers: { 'x-key': 'top-secret' },
      });
      const headersAt = async ({ url }) =>
        (await client.get('redirect-to', { url: `${url}/headers` })).headers;
      expect(await headersAt(httpbin)).toMatchObject({
        Authorization: 'Bearer top-secret',
        'X-Key': 'top-secret',
      });
      expect(JSON.stringify(await headersAt(other))).not.toContain('top-secret');
    });
  });

  describe('fails on', () => {
    it('an error status, after retries if it is worth any', async () => {
      const client = api({ retry: { attempts: 2, backoff: { delay: 1 } } });
      const teapot = await failureOf(client.get('status/418'));
      expect(teapot).toBeInstanceOf(CoApiResponseError);
      expect(teapot).toMatchObject({ status: 418, attempts: 1 });
      expect(await failureOf(client.get('status/503'))).toMatchObject({ status: 503, attempts: 2 });
    });

    it('a body that drips past the timeout', async () => {
      const drip = { duration: 5, numbytes: 100, delay: 0 };
      const error = await failureOf(api({ timeout: '300ms' }).get('drip', drip));
      expect(error).toBeInstanceOf(CoApiTimeoutError);
    });

    it('a body over maxResponseSize', async () => {
      const error = await failureOf(api({ maxResponseSize: '1kb' }).get('stream-bytes/5000'));
      expect(error).toBeInstanceOf(CoApiDecodeError);
    });
  });
});

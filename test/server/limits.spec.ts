import { once } from 'node:events';
import { request } from 'node:http';
import { connect as connectSocket } from 'node:net';
import { Readable } from 'node:stream';
import { json, text } from 'node:stream/consumers';
import { ExchangeController, PostExchange, remote, RequestBody, RequestPart } from 'nestjs-coapi';
import { failureOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { collect, connect, platforms, serve } from './platforms.js';

const JSON_TYPE = 'application/json';
const PATCH = 'application/merge-patch+json';
const FORM = 'application/x-www-form-urlencoded';
const NDJSON = 'application/x-ndjson';
const BYTES = 'application/octet-stream';
const MULTIPART = 'multipart/form-data; boundary=b';

class Api {
  @PostExchange('/any')
  any(@RequestBody() body: unknown): Promise<void> {
    return remote(body);
  }
  @PostExchange('/form', { contentType: FORM })
  form(@RequestBody() body: object): Promise<void> {
    return remote(body);
  }
  @PostExchange('/webhook', { contentType: JSON_TYPE })
  webhook(@RequestBody() body: string): Promise<void> {
    return remote(body);
  }
  @PostExchange('/stream')
  stream(@RequestBody() body: Readable): Promise<void> {
    return remote(body);
  }
  @PostExchange('/parts')
  parts(@RequestPart('a') parts: string[]): Promise<void> {
    return remote(parts);
  }
}

const part = (content = '', more = '') =>
  `--b\r\nContent-Disposition: form-data; name="a"${more}\r\n\r\n${content}\r\n`;
const drain = async (_name, [body]) => void (body[Symbol.asyncIterator] && (await collect(body)));

/** A body of this media type with a value of `size` bytes. */
function bodyOf(type, size) {
  const value = 'x'.repeat(size);
  if (type === MULTIPART) return `${part(value)}--b--`;
  return type === FORM ? `a=${value}` : `["${value}"]`;
}

/** The answer to a request that is never finished. */
async function earlyAnswer(url, headers, start) {
  const sender = request(url, { method: 'POST', headers }).on('error', () => {});
  onCleanup(() => sender.destroy());
  sender.write(start);
  const [response] = await once(sender, 'response');
  return json(response);
}

async function post(url, type, body) {
  // Chunked, so that no answer comes while much is still to be written.
  const headers = { 'content-type': type, 'transfer-encoding': 'chunked' };
  const sender = request(url, { method: 'POST', headers });
  const [response] = await once(sender.on('error', () => {}).end(body), 'response');
  return { status: response.statusCode, text: await text(response) };
}

/** Whose limit refuses the body. */
async function limitOn(url, type, body) {
  const { status, text } = await post(url, type, body);
  if (status === 413) return text.includes('maxBodySize') ? 'maxBodySize' : 'platform';
  return status === 201 ? 'none' : status;
}

describe.each(platforms)('limits on %s', (platform) => {
  const platformLimit = platform === 'fastify' ? 2 ** 20 : 100 * 2 ** 10;
  const parsed = [JSON_TYPE, FORM, ...(platform === 'fastify' ? ['text/plain'] : [])];
  const types = [JSON_TYPE, FORM, 'text/plain', PATCH, NDJSON, BYTES, MULTIPART];

  it('leaves to the platform’s limit only the types that it parses', async () => {
    const { url } = await connect(platform, Api, drain);
    for (const type of types) {
      const sizes = [platformLimit - 100, platformLimit];
      const limits = [];
      for (const size of sizes) limits.push(await limitOn(`${url}/any`, type, bodyOf(type, size)));
      expect([type, ...limits]).toEqual([
        type,
        'none',
        parsed.includes(type) ? 'platform' : 'none',
      ]);
    }
    expect(await limitOn(`${url}/any`, PATCH, bodyOf(PATCH, 10 * 2 ** 20 - 4))).toBe('none');
    expect(await limitOn(`${url}/any`, PATCH, bodyOf(PATCH, 10 * 2 ** 20 - 3))).toBe('maxBodySize');
  });

  it('holds every other body to maxBodySize, unless it is read as a stream', async () => {
    const { url } = await connect(platform, Api, drain, { controller: { maxBodySize: '1kb' } });
    for (const type of types) {
      const limit = await limitOn(`${url}/any`, type, bodyOf(type, 2000));
      const alone = parsed.includes(type) && type !== FORM;
      expect([type, limit]).toEqual([type, alone ? 'none' : 'maxBodySize']);
    }
    expect(await limitOn(`${url}/webhook`, JSON_TYPE, bodyOf(JSON_TYPE, 2000))).toBe('maxBodySize');
    expect(await limitOn(`${url}/any`, NDJSON, '1\n'.repeat(2000))).toBe('none');
    expect(await limitOn(`${url}/stream`, BYTES, bodyOf(BYTES, 2000))).toBe('none');
  });

  it('leaves the number of a form’s fields to the platform', async () => {
    const fields = (count) => Array.from({ length: count }, (_, at) => `k${at}=`).join('&');
    const { url } = await connect(platform, Api);
    expect(await limitOn(`${url}/form`, FORM, fields(1000))).toBe('none');
    const limit = await limitOn(`${url}/form`, FORM, fields(1001));
    expect(limit).toBe(platform === 'fastify' ? 'none' : 'platform');
    if (platform === 'fastify') return;
    const raised = await connect(platform, Api, undefined, {
      configure: (app) => void app.useBodyParser('urlencoded', { parameterLimit: 2000 }),
    });
    expect(await limitOn(`${raised.url}/form`, FORM, fields(1001))).toBe('none');
  });

  it('holds JSON to maxBodySize when the platform’s parser is off', async () => {
    const { url } = await connect(platform, Api, drain, {
      controller: { maxBodySize: '1kb' },
      options: { bodyParser: false },
    });
    const limit = await limitOn(`${url}/any`, JSON_TYPE, bodyOf(JSON_TYPE, 2000));
    // Fastify has a JSON parser of its own, which stays.
    expect(limit).toBe(platform === 'fastify' ? 'none' : 'maxBodySize');
  });

  it('refuses a Content-Length that is too large before the body comes', async () => {
    const { url, calls } = await connect(platform, Api);
    for (const type of [PATCH, 'text/csv', BYTES, MULTIPART]) {
      const headers = { 'content-type': type, 'content-length': 1_000_000_000 };
      expect(await earlyAnswer(`${url}/any`, headers, '')).toMatchObject({
        statusCode: 413,
        message:
          "The body is over 10485760 bytes. Send less, or raise the controller's maxBodySize.",
      });
    }
    expect(calls).toEqual([]);
  });

  it.each(['keep-alive', 'close'])(
    'lets a sender read its 413 after it has written everything, with Connection: %s',
    async (connection) => {
      const { url } = await connect(platform, Api);
      const body = Buffer.alloc(2 ** 25);
      const socket = connectSocket({ port: new URL(url).port, host: '127.0.0.1' });
      onCleanup(() => socket.destroy());
      socket.pause().on('error', () => {});
      socket.write(
        `POST /any HTTP/1.1\r\nHost: a\r\nConnection: ${connection}\r\nContent-Length: ${body.length}\r\n\r\n`,
      );
      expect(await new Promise((done) => socket.write(body, done))).toBeFalsy();
      expect(await text(socket.end())).toMatch(/^HTTP\/1.1 413 [^]*maxBodySize/);
    },
  );

  it('refuses too many parts before the body ends', async () => {
    const { url, calls } = await connect(platform, Api);
    for (const one of [part(), part('', '; filename="a"'), '--b\r\nX: nameless\r\n\r\n\r\n']) {
      const start = one.repeat(50_000);
      expect(await earlyAnswer(`${url}/parts`, { 'content-type': MULTIPART }, start)).toMatchObject(
        {
          statusCode: 413,
          message: "The body has over 10000 parts. Send fewer, or raise the controller's maxParts.",
        },
      );
    }
    expect(calls).toEqual([]);
  });

  it('takes exactly maxParts parts, and any number with 0', async () => {
    const { client, received } = await connect(platform, Api, drain, {
      controller: { maxParts: 2 },
    });
    expect(await received('parts', ['1', '2'])).toEqual([['1', '2']]);
    expect(await failureOf(client.parts(['1', '2', '3']))).toMatchObject({ status: 413 });
    const unlimited = await connect(platform, Api, drain, {
      controller: { maxParts: 0, maxBodySize: 0 },
    });
    expect((await unlimited.received('parts', Array(10_001).fill('')))[0]).toHaveLength(10_001);
  });

  it('answers 400 for parts that cannot be read', async () => {
    const { url, calls } = await connect(platform, Api);
    const bodies = [
      Buffer.from(
        `${part('é', '\r\nContent-Type: text/plain; charset=unheard-of')}--b--`,
        'latin1',
      ),
      '--b\r\nContent-Disposition: form-data; name="a"; filename="a"\r\n--b\r\n\r\n--\r\n',
      '--b\r\nno header\r\n\r\n\r\n--b\r\nnor this\r\n\r\n\r\n--b--',
    ];
    for (const body of bodies)
      expect((await post(`${url}/parts`, MULTIPART, body)).status).toBe(400);
    expect(calls).toEqual([]);
  });

  it('gives a whole form to a controller whose neighbour has a lower limit', async () => {
    @ExchangeController({ maxBodySize: '1kb' })
    class Small {
      @PostExchange('/small', { contentType: FORM })
      form(@RequestBody() _body: object) {}
    }
    @ExchangeController()
    class Large {
      @PostExchange('/large')
      form(@RequestBody() body: object) {
        return body.a.length;
      }
    }
    const { url } = await serve(platform, [Small, Large]);
    expect((await post(`${url}/large`, FORM, bodyOf(FORM, 100_000))).text).toBe('100000');
  });
});

it('stops start-up for a maxParts that is no count', async () => {
  const { message } = await failureOf(
    connect('node', Api, drain, { controller: { maxParts: 1.5 } }),
  );
  expect(message).toContain('maxParts must be a whole number, 0 or more, not 1.5');
});

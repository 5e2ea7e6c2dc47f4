import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { createServer } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { jest } from '@jest/globals';
import {
  CallOptions,
  closeClient,
  CoApiArgumentError,
  CoApiDecodeError,
  CoApiNetworkError,
  DeleteExchange,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
} from 'nestjs-coapi';
import { lastValueFrom, Observable } from 'rxjs';
import { clientOf, failureOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { fakeTimeouts, turns } from '../support/clock.js';
import { onEveryPath, reply } from '../support/paths.js';
import { closing, startRawServer, startServer } from '../support/server.js';

class Api {
  @GetExchange({ responseType: 'text' }) get(@CallOptions() options?): Promise<string> {
    return remote(options);
  }
  @GetExchange({ responseType: 'bytes' }) bytes(): Promise<Buffer> {
    return remote();
  }
  @GetExchange({ responseType: 'stream' }) download(): Promise<Readable> {
    return remote();
  }
  @DeleteExchange({ returns: 'entity', acceptStatus: [304] }) remove(): Promise<unknown> {
    return remote();
  }
  @PostExchange({ responseType: 'text' }) post(
    @RequestBody() body,
    @RequestHeader('x-note') note?,
  ): Promise<string> {
    return remote(body, note);
  }
  @PostExchange() post$(@RequestBody() body): Observable<unknown> {
    return remote(body);
  }
}

const OK = 'HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok';
const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n';
const LF_ONLY = 'HTTP/1.1 200 OK\ncontent-length: 2\n\nok';

function endless() {
  const source = new PassThrough();
  source.write('start');
  return source;
}

onEveryPath(({ connect, serve }) => {
  async function serveRaw(answer, settings) {
    const server = await startRawServer(
      typeof answer === 'string' ? (socket) => socket.write(answer) : answer,
    );
    return { server, api: connect(Api, { baseUrl: server.url, ...settings }) };
  }

  test.each([
    [204, 'content-length: 20\r\n\r\n'],
    [204, 'content-length: 2\r\n\r\n{}'],
    [204, 'transfer-encoding: chunked\r\n\r\n0\r\n\r\n'],
    [304, 'content-length: 20\r\n\r\n'],
  ])('a %d with %j has no body, and is asked for once', async (status, rest) => {
    const { api, server } = await serveRaw(`HTTP/1.1 ${status} X\r\n${rest}`, { retry: 3 });
    for (const count of [1, 2]) {
      expect(await api.remove()).toMatchObject({ status, body: undefined });
      expect(server.heads).toHaveLength(count);
    }
  });

  test("white space after a header's value is no part of it", async () => {
    const lines = ['etag: "a" \t', 'vary: a ', 'vary: ', 'vary: b', 'set-cookie: a=1 '];
    const { api } = await serveRaw(`HTTP/1.1 204 X\r\n${lines.join('\r\n')}\r\n\r\n`);
    expect(await api.remove()).toMatchObject({
      headers: { etag: '"a"', vary: expect.stringMatching(/^a,[, ]+b$/), 'set-cookie': ['a=1'] },
    });
  });

  test('the connection of a 204 that claims a body is not used again', async () => {
    const { api, server } = await serveRaw('HTTP/1.1 204 X\r\ncontent-length: 20\r\n\r\n');
    await api.remove();
    await closing(server.sockets[0]);
  });

  test.each([
    CONTINUE,
    CONTINUE + CONTINUE,
    `HTTP/1.1 103 Early Hints\r\nlink: </100>\r\n\r\n${CONTINUE}`,
    'HTTP/1.1 100 Continue\r\nserver: iis\r\n\r\n',
  ])('%j is skipped, whole or byte by byte', async (interim) => {
    const { api, server } = await serveRaw(async (socket, count) => {
      for (const piece of count === 1 ? [interim + OK] : interim + OK) {
        socket.write(piece);
        await turns(2);
      }
    });
    expect([await api.post('a'), await api.post('b')]).toEqual(['ok', 'ok']);
    expect(server.heads).toHaveLength(2);
  });

  test('a body that looks like an interim status is left alone', async () => {
    const { api } = await serveRaw(async (socket) => {
      socket.write(`${CONTINUE}HTTP/1.1 200 OK\r\ncontent-length: ${CONTINUE.length}\r\n\r\n`);
      await turns(5);
      socket.write(CONTINUE);
    });
    expect(await api.get()).toBe(CONTINUE);
  });

  test.each(['', 'connection: upgrade\r\nupgrade: websocket\r\n'])(
    'a 101 with %j fails the call',
    async (headers) => {
      const { api, server } = await serveRaw(`HTTP/1.1 101 Switching\r\n${headers}\r\n`);
      const error = await failureOf(api.get());
      expect(error).toBeInstanceOf(CoApiNetworkError);
      expect(error).toMatchObject({ code: 'ERR_UNEXPECTED_UPGRADE', sent: true });
      await closing(server.sockets[0]);
    },
  );

  test.each([
    ['its length', (body) => `content-length: ${body.length}\r\n\r\n${body}`],
    [
      'chunks',
      (body) =>
        `transfer-encoding: chunked\r\n\r\n${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`,
    ],
    ['no length', (body) => `\r\n${body}`],
  ])('a body with %s can be read after the server has closed', async (_name, frame) => {
    for (const size of [65_536, 66_000, 100_000, 131_072]) {
      const wire = `HTTP/1.1 200 OK\r\n${frame('x'.repeat(size))}`;
      const { api } = await serveRaw((socket) => socket.end(wire));
      const stream = await api.download();
      await turns(50);
      expect(await buffer(stream)).toHaveLength(size);
    }
  });

  test('a reset is not the end of a body that has no length', async () => {
    const { api, server } = await serveRaw('HTTP/1.1 200 OK\r\n\r\nhalf');
    const stream = await api.download();
    await once(stream, 'readable');
    server.sockets[0].resetAndDestroy();
    expect(await failureOf(buffer(stream))).toMatchObject({ code: 'ECONNRESET', sent: true });
  });

  test.each([
    ['deflate, gzip', (text) => gzipSync(deflateSync(text))],
    [['gzip', 'br'], (text) => brotliCompressSync(gzipSync(text))],
    ['identity, GZIP', gzipSync],
    ['gzip', deflateSync],
    ['deflate', gzipSync],
    ['gzip', (text) => Buffer.concat([gzipSync(text), Buffer.alloc(200_000)])],
    ['utf-8', (text) => text],
  ])('Content-Encoding: %s is decoded', async (encoding, encode) => {
    const text = Array.from({ length: 100_000 }, (_, index) => index).join();
    const { api } = await serve(
      Api,
      reply(encode(text), 'text/plain', 200, { 'content-encoding': encoding }),
    );
    const results = [await api.get(), await api.bytes(), await buffer(await api.download())];
    expect(results.map((result) => String(result) === text)).toEqual([true, true, true]);
  });

  test.each([
    ['gzip', gzipSync('hello').subarray(0, -8)],
    ['compress', 'x'],
    ['gzip,'.repeat(6), 'x'],
  ])('a body that cannot be read as %s names the cure, which works', async (encoding, body) => {
    const { api } = await serve(Api, ({ headers }, response) =>
      headers['accept-encoding'] === 'identity'
        ? response.end('hello')
        : response.writeHead(200, { 'content-encoding': encoding }).end(body),
    );
    const error = await failureOf(api.get());
    expect(error).toBeInstanceOf(CoApiDecodeError);
    expect(error.message).toContain('Accept-Encoding: identity');
    expect(await api.get({ headers: { 'Accept-Encoding': 'identity' } })).toBe('hello');
  });

  test('a coding that Node lacks is left to the caller who asked for it', async () => {
    const { api } = await serve(
      Api,
      reply('x', undefined, 200, { 'content-encoding': 'compress' }),
    );
    expect(await api.get({ headers: { 'Accept-Encoding': 'compress' } })).toBe('x');
  });

  test.each([
    [LF_ONLY, /insecureHTTPParser/],
    ['HTTP/1.1 200 OK\r\ncontent-length: 2\r\na b: c\r\n\r\nok', /insecureHTTPParser/],
    ['HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\nzz\r\n', /not valid HTTP/],
    ['SSH-2.0-OpenSSH\r\n', /scheme and port/],
    [`HTTP/1.1 200 OK\r\na: ${'b'.repeat(20_000)}\r\n\r\n`, /--max-http-header-size/],
  ])('an answer that is not HTTP names the cure (%#)', async (wire, cure) => {
    const error = await failureOf((await serveRaw(wire)).api.get());
    expect(error).toBeInstanceOf(CoApiNetworkError);
    expect(error.message).toMatch(cure);
  });

  test.each([413, 200])('an early %d ends the upload and closes its source', async (status) => {
    const { api, server } = await serveRaw(OK.replace('200', status));
    const source = endless();
    expect(await api.post(source).catch((error) => error.status)).toBe(status === 200 ? 'ok' : 413);
    await Promise.all([closing(source), closing(server.sockets[0])]);
  });

  /** A server that accepts at once. `reading` gives each request, unread. */
  async function serveEager(settings) {
    const server = createServer((request, response) => {
      // As a listener, this keeps Node from discarding the body.
      request.on('readable', () => {}).read(0);
      response.writeHead(202).end('ok');
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => server.close().closeAllConnections());
    const baseUrl = `http://127.0.0.1:${server.address().port}`;
    const reading = async () => (await once(server, 'request'))[0];
    return { api: connect(Api, { baseUrl, ...settings }), reading };
  }

  const LARGE = Buffer.alloc(32 << 20);

  test.each([
    ['bytes', () => LARGE],
    ['a Blob', () => new Blob([LARGE])],
  ])(
    'after an early 2xx the call waits for %s to leave, and no other call does',
    async (_name, body) => {
      const { api, reading } = await serveEager();
      const uploaded = api.post(body()).finally(() => closeClient(api));
      const request = await reading();
      await turns(20);
      expect(await api.get()).toBe('ok');
      expect((await buffer(request)).length).toBe(LARGE.length);
      expect(await uploaded).toBe('ok');
    },
  );

  test('an early 2xx stands when the server never reads the rest', async () => {
    const { api } = await serveEager({ timeout: '2s', maxConnections: 1 });
    expect([await api.post(LARGE), await api.get()]).toEqual(['ok', 'ok']);
  });

  test('readTimeout does not run out while the server reads the body, or says 102', async () => {
    let arrive;
    const arrived = new Promise((resolve) => (arrive = resolve));
    const { api } = await serveRaw((socket) => arrive(socket.pause()), { readTimeout: '1s' });
    fakeTimeouts();
    const pending = api.post(LARGE);
    const socket = await arrived;
    for (const share of [0.25, 0.5, 1, 1, 1]) {
      await jest.advanceTimersByTimeAsync(900);
      while (socket.bytesRead < LARGE.length * share) await once(socket.resume(), 'data');
      socket.pause();
      if (share === 1) socket.write('HTTP/1.1 102 Processing\r\n\r\n');
      await turns(10);
    }
    socket.write(OK);
    expect(await pending).toBe('ok');
  });

  test('a redirect is followed though its own body is mislabelled', async () => {
    const moved =
      'HTTP/1.1 302 Found\r\nlocation: /b\r\ncontent-encoding: gzip\r\ncontent-length: 5\r\n\r\nmoved';
    const { api } = await serveRaw((socket, count) => socket.write(count === 1 ? moved : OK));
    expect(await api.get()).toBe('ok');
  });

  test('a proxy that hangs up on CONNECT is asked once', async () => {
    const proxy = await startRawServer((socket) => socket.end());
    const api = connect(Api, { baseUrl: 'https://a.corp.test', proxy: proxy.url });
    expect(await failureOf(api.post('a'))).toMatchObject({ code: 'ERR_PROXY_TUNNEL', sent: false });
    expect(proxy.sockets).toHaveLength(1);
  });

  test('a body that the server refuses and never reads holds up no later call', async () => {
    const { api } = await serveRaw(
      (socket, count) =>
        count === 1 ? socket.pause().write(OK.replace('200', 413)) : socket.write(OK),
      { maxConnections: 1 },
    );
    expect(await failureOf(api.post(Buffer.alloc(32 << 20)))).toMatchObject({ status: 413 });
    expect(await api.get()).toBe('ok');
  });

  test('a cancellation at any moment around a reset fails the call alone', async () => {
    const { api, server } = await serveRaw('HTTP/1.1 200 OK\r\n\r\nhalf');
    for (let delay = 0; delay < 4; delay++) {
      const stream = await api.download();
      server.sockets.at(-1).resetAndDestroy();
      await turns(delay);
      await closing(stream.destroy());
    }
    expect(server.heads).toHaveLength(4);
  });

  test('a download that fails with no listener ends nothing else', async () => {
    const { api, server } = await serveRaw('HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf');
    const stream = await api.download();
    stream.pipe(new PassThrough()).resume();
    server.sockets[0].destroy();
    await closing(stream);
    expect(stream.errored).toBeInstanceOf(CoApiNetworkError);
  });

  test("a listener that throws on a download's chunk fails that download alone", async () => {
    const { api, server } = await serveRaw('HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\n');
    const [stream, bug] = [await api.download(), new Error('bug')];
    stream.on('data', () => {
      throw bug;
    });
    await turns(2);
    server.sockets[0].write('half');
    await Promise.all([closing(stream), closing(server.sockets[0])]);
    expect(stream.errored).toBe(bug);
  });

  test("one download may be read from within another's listener", async () => {
    const size = 4 << 20;
    const { api } = await serve(Api, reply(Buffer.alloc(size)));
    const [first, second] = [await api.download(), await api.download()];
    let read = 0;
    await once(
      first.on('data', () => (read += second.read()?.length ?? 0)),
      'end',
    );
    expect(read + (await buffer(second)).length).toBe(size);
  });

  test('a missing file ends nothing, though the call does not get to read it', async () => {
    const { api } = await serve(Api);
    const files = [0, 1].map(() => createReadStream('/no/such/file'));
    const later = api.post$(files[0]);
    expect(await failureOf(api.post(files[1], 'a\nb'))).toBeInstanceOf(CoApiArgumentError);
    await Promise.all(files.map(closing));
    expect((await failureOf(lastValueFrom(later))).message).toContain('ENOENT');
  });

  test('interceptors see trailers, and those of a stream once it has ended', async () => {
    const responses = [];
    const interceptors = [
      async (request, next) => responses[responses.push(await next(request)) - 1],
    ];
    const handler = (_request, response) => {
      response.write('ok');
      response.addTrailers({ 'X-Sum': '7' });
      response.end();
    };
    const { api } = await serve(Api, handler, { interceptors });
    await api.get();
    await buffer(await api.download());
    expect(responses.map(({ trailers }) => trailers)).toEqual([{ 'x-sum': '7' }, { 'x-sum': '7' }]);
  });
});

const withAxios = (defaults) => ({
  transport: 'node',
  retry: false,
  customizers: [(axios) => Object.assign(axios.defaults, defaults)],
});

test('insecureHTTPParser reads headers that end in LF alone', async () => {
  const { url } = await startRawServer((socket) => socket.write(LF_ONLY));
  const api = clientOf(Api, { baseUrl: url, ...withAxios({ insecureHTTPParser: true }) });
  expect(await api.get()).toBe('ok');
});

test.each(['onUploadProgress', 'onDownloadProgress'])(
  'an %s that throws fails its call',
  async (name) => {
    const { url } = await startRawServer((socket) =>
      socket.write(`HTTP/1.1 200 OK\r\ncontent-length: 999999\r\n\r\n${'x'.repeat(99_999)}`),
    );
    const bug = () => {
      throw new Error('a bug');
    };
    const api = clientOf(Api, { baseUrl: url, ...withAxios({ [name]: bug }) });
    expect((await failureOf(api.post('a'))).message).toContain('a bug');
  },
);

test('a missing file ends nothing while an Axios interceptor takes its time', async () => {
  const { url } = await startServer();
  const file = createReadStream('/no/such/file');
  const wait = (config) => closing(file).then(() => config);
  const api = clientOf(Api, {
    baseUrl: url,
    customizers: [(axios) => axios.interceptors.request.use(wait)],
  });
  expect((await failureOf(api.post(file))).message).toContain('ENOENT');
});

describe("a transport of the user's own", () => {
  const answering = (response) =>
    clientOf(Api, {
      baseUrl: 'http://own.test',
      retry: false,
      transport: { send: async () => response },
    });

  test.each([
    ['a 101', () => ({ status: 101, body: Readable.from(['x']) })],
    ['only an interim status', () => ({ status: 103, body: Readable.from(['x']) })],
    ['a body that closes before its end', () => ({ status: 200, body: endless().destroy() })],
    [
      'chunks that have no text',
      () => ({ status: 200, body: Readable.from([{ toString: null, valueOf: null }]) }),
    ],
    ['nothing', () => undefined],
  ])('fails the call if it gives %s', async (_name, response) => {
    expect(await failureOf(answering(response()).get())).toBeInstanceOf(CoApiNetworkError);
  });

  test("may give fetch's body", async () => {
    expect(await answering({ status: 200, body: new Response('ok').body }).get()).toBe('ok');
  });
});

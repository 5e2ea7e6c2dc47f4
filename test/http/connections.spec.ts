import { createServer as createHttpsServer } from 'node:https';
import { connect as connectTcp } from 'node:net';
import { inspect } from 'node:util';
import { CoApiDefinitionError, createClient, GetExchange, remote } from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { startHttp2Server } from '../support/http2.js';
import { onEveryPath } from '../support/paths.js';
import { deadUrl, json, startServer } from '../support/server.js';

class Api {
  @GetExchange('/x?a=1') get(): Promise<unknown> {
    return remote();
  }
}

async function startTlsServer(options = {}) {
  const { ca, server } = await certificates();
  const create = (listener) => createHttpsServer({ ...server, ca, ...options }, listener);
  const whoAsks = ({ socket }, response) =>
    json(response, socket.getPeerCertificate().subject?.CN ?? 'nobody');
  return startServer(whoAsks, { create, scheme: 'https' });
}

/** A proxy that answers plain requests itself, and tunnels to the loopback port that is asked for. */
async function startProxy({ refuse = false, status = '200 OK', ...options } = {}) {
  const proxy = await (options.tls
    ? startTlsServer()
    : startServer((_request, response) => json(response, 'proxied')));
  const tunnels = [];
  proxy.server.on('connect', ({ url, headers }, socket) => {
    tunnels.push({ url, headers });
    if (refuse) return socket.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n');
    const upstream = connectTcp(Number(url.split(':')[1]), '127.0.0.1', () =>
      socket.write(`HTTP/1.1 ${status}\r\n\r\n`),
    );
    socket
      .on('error', () => {})
      .on('close', () => upstream.destroy())
      .pipe(upstream);
    upstream
      .on('error', () => {})
      .on('close', () => socket.destroy())
      .pipe(socket);
  });
  return Object.assign(proxy, { tunnels });
}

onEveryPath(({ connect, serve }) => {
  test('a custom CA is trusted, and without it the server is not', async () => {
    const [{ url }, { ca }] = [await startTlsServer(), await certificates()];
    expect(await connect(Api, { baseUrl: url, tls: { ca } }).get()).toBe('nobody');
    expect(await failureOf(connect(Api, { baseUrl: url }).get())).toMatchObject({
      name: 'CoApiNetworkError',
      sent: false,
      code: expect.stringMatching(/CERT|SIGNATURE/),
    });
  });

  test('a client certificate is presented', async () => {
    const [{ url }, { ca, client }] = [
      await startTlsServer({ requestCert: true }),
      await certificates(),
    ];
    const tls = { ca: Buffer.from(ca), cert: client.cert, key: client.key.replaceAll('\n', '\\n') };
    expect(await connect(Api, { baseUrl: url, tls }).get()).toBe('test-client');
  });

  test.each([false, true])(
    'https goes through a CONNECT tunnel (TLS to the proxy: %s)',
    async (tls) => {
      const [server, proxy, { ca }] = [
        await startTlsServer(),
        await startProxy({ tls }),
        await certificates(),
      ];
      const api = connect(Api, {
        baseUrl: `https://a.corp.test:${server.port}`,
        proxy: proxy.url.replace('//', '//me:p%40ss@'),
        tls: { ca },
      });
      await api.get();
      await new Promise(setImmediate);
      await api.get();
      expect(proxy.tunnels).toMatchObject([
        {
          url: `a.corp.test:${server.port}`,
          headers: { 'proxy-authorization': `Basic ${btoa('me:p@ss')}` },
        },
      ]);
      expect(server.last.headers).not.toHaveProperty('proxy-authorization');
    },
  );

  test("a tunnel still checks the server's name", async () => {
    const [server, proxy, { ca }] = [
      await startTlsServer(),
      await startProxy(),
      await certificates(),
    ];
    const api = connect(Api, {
      baseUrl: `https://other.test:${server.port}`,
      proxy: proxy.url,
      tls: { ca },
    });
    expect(await failureOf(api.get())).toMatchObject({ code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
  });

  test('a refused tunnel names the status and not the password', async () => {
    const proxy = await startProxy({ refuse: true });
    const error = await failureOf(
      connect(Api, {
        baseUrl: 'https://a.corp.test',
        proxy: proxy.url.replace('//', '//me:hunter2@'),
      }).get(),
    );
    expect(error).toMatchObject({
      code: 'ERR_PROXY_TUNNEL',
      sent: false,
      message: expect.stringContaining('407'),
    });
    expect(inspect(error)).not.toContain('hunter2');
  });

  test.each([(url) => url, (url) => url.replace('http://', '')])(
    'HTTP_PROXY forwards plain http',
    async (spell) => {
      const proxy = await startProxy();
      process.env.HTTP_PROXY = spell(proxy.url);
      expect(await connect(Api, { baseUrl: 'http://a.corp.test/base' }).get()).toBe('proxied');
      expect(proxy.last).toMatchObject({
        url: 'http://a.corp.test/base/x?a=1',
        headers: { host: 'a.corp.test' },
      });
    },
  );

  test.each([
    ['NO_PROXY', { NO_PROXY: '*.corp.test, 127.0.0.1' }, {}],
    ['proxy: false', {}, { proxy: false }],
  ])('%s goes direct', async (_name, variables, settings) => {
    const proxy = await startProxy();
    Object.assign(process.env, { HTTP_PROXY: proxy.url, ...variables });
    expect(await (await serve(Api, undefined, settings)).api.get()).toEqual({ ok: true });
  });

  test.each(['201 Created', '204 No Content'])(
    'a proxy may grant a tunnel with %s',
    async (status) => {
      const [{ url }, proxy] = [await startTlsServer(), await startProxy({ status })];
      const { ca } = await certificates();
      expect(await connect(Api, { baseUrl: url, proxy: proxy.url, tls: { ca } }).get()).toBe(
        'nobody',
      );
      expect(proxy.tunnels).toHaveLength(1);
    },
  );

  test('noProxy holds beside NO_PROXY, and beside the proxy setting', async () => {
    const proxy = await startProxy();
    const call = async (settings) => (await serve(Api, undefined, settings)).api.get();
    Object.assign(process.env, { HTTP_PROXY: proxy.url, NO_PROXY: 'other.test' });
    expect(await call({ noProxy: ['127.0.0.0/8'] })).toEqual({ ok: true });
    process.env.NO_PROXY = '127.0.0.1';
    expect(await call({ noProxy: 'other.test' })).toEqual({ ok: true });
    expect(await call({ proxy: proxy.url, noProxy: 'a.test 127.0.0.1' })).toEqual({ ok: true });
    expect(await call({ proxy: proxy.url, noProxy: 'a.test' })).toBe('proxied');
  });

  test('maxConnections bounds the pool, whose connections are used again', async () => {
    const { api, server } = await serve(Api, undefined, { maxConnections: 2 });
    await Promise.all(Array.from({ length: 20 }, () => api.get()));
    expect(new Set(server.requests.map(({ socket }) => socket)).size).toBe(2);
  });

  test('a refused connection is a network error that never left', async () => {
    const error = await failureOf(connect(Api, { baseUrl: await deadUrl() }).get());
    expect(error).toMatchObject({ name: 'CoApiNetworkError', code: 'ECONNREFUSED', sent: false });
  });

  test('an IPv6 server is reached', async () => {
    const server = await startServer(undefined, { host: '::1' });
    expect(await connect(Api, { baseUrl: server.url }).get()).toEqual({ ok: true });
  });
});

test.each([
  ['corp.test', 'api.corp.test', true],
  ['corp.test', 'corp.test', true],
  ['corp.test', 'notcorp.test', false],
  ['CORP.test.', 'api.corp.test.', true],
  ['.corp.test', 'api.corp.test', true],
  ['*.corp.test', 'api.corp.test', true],
  ['*.corp.test', 'api.other.test', false],
  ['.corp.test', 'corp.test', false],
  ['corp.test:1', 'api.corp.test', false],
  ['corp.test:PORT', 'api.corp.test', true],
  ['bücher.test', 'www.bücher.test', true],
  ['a.test, *', 'corp.test', true],
  ['nonsense/99,corp.test', 'corp.test', true],
  ['127.0.0.0/8', '127.0.0.1', true],
  ['127.1.0.0/16', '127.0.0.1', false],
  ['127.0.0.0/8', 'corp.test', false],
  ['0.0.1', '127.0.0.1', false],
  ['::1', '[::1]', true],
  ['[0:0::1]:PORT', '[::1]', true],
  ['::/127', '[::1]', true],
  ['fd00::/8', '[::1]', false],
])('NO_PROXY=%s sends %s direct: %s', async (list, host, direct) => {
  const server = await startServer(undefined, { host: host === '[::1]' ? '::1' : '127.0.0.1' });
  const proxy = await startProxy();
  Object.assign(process.env, {
    HTTP_PROXY: proxy.url,
    NO_PROXY: list.replace('PORT', server.port),
  });
  const lookup = (_host, _options, done) => done(null, '127.0.0.1', 4);
  const api = clientOf(Api, {
    baseUrl: `http://${host}:${server.port}`,
    transport: 'node',
    customizers: [(axios) => Object.assign(axios.defaults, { lookup })],
  });
  expect(await api.get()).toEqual(direct ? { ok: true } : 'proxied');
});

test("http2: 'always' asks an HTTP proxy for a tunnel, also without TLS", async () => {
  const [{ url }, proxy] = [
    await startHttp2Server(undefined, { cleartext: true }),
    await startProxy(),
  ];
  expect(await clientOf(Api, { baseUrl: url, proxy: proxy.url, http2: 'always' }).get()).toBe('ok');
  expect(proxy.tunnels).toHaveLength(1);
});

test.each([
  [{ http2: 'sometimes' }, /http2 must be true, false or always/],
  [{ noProxy: '10.0.0.0/33' }, /noProxy.*no host, domain or address range/],
  [{ noProxy: 'https://corp.test' }, /noProxy.*Write it like/],
  [{ tls: { servername: 'https://bank.test' } }, /servername must be a host name/],
  [{ tls: { pfx: '/no/such/file.p12' } }, /tls.pfx is neither base64 nor a file.*ENOENT/],
  [{ tls: { pfx: Buffer.from('junk') } }, /cannot be used.*passphrase of pfx/],
  [{ tls: { pfx: Buffer.from('junk'), key: '-----BEGIN KEY' } }, /both pfx and cert or key/],
  [{ transport: { send() {} }, idleTimeout: '1s' }, /idleTimeout.*needs transport/],
  [{ http2: true, transport: 'node' }, /http2.*needs transport 'undici'/],
  [{ proxy: 'localhost:3128' }, /proxy must be false, or a URL/],
  [{ tls: { ca: '/no/such/file.pem' } }, /tls.ca is neither PEM text nor a file.*ENOENT/],
  [{ tls: { cert: '-----BEGIN CERTIFICATE-----' } }, /only one of cert and key/],
  [{ tls: { cert: '-----BEGIN CERTIFICATE-----', key: '-----BEGIN KEY' } }, /cannot be used/],
  [{ transport: { send() {} }, maxConnections: 2 }, /maxConnections.*needs transport/],
])('%j stops start-up', (settings, message) => {
  const build = () => createClient(Api, { baseUrl: 'http://unused.invalid', ...settings });
  expect(build).toThrow(CoApiDefinitionError);
  expect(build).toThrow(message);
});

test("a transport of the user's own gets the request, and its errors become this library's", async () => {
  const transport = {
    async send({ url }) {
      if (url.includes('down'))
        throw Object.assign(new Error('no route'), { code: 'ECONNREFUSED' });
      return { status: 200, headers: { 'Content-Type': 'text/plain' }, body: Buffer.from(url) };
    },
  };
  expect(await createClient(Api, { baseUrl: 'http://up.test', transport }).get()).toBe(
    'http://up.test/x?a=1',
  );
  const error = await failureOf(
    createClient(Api, { baseUrl: 'http://down.test', transport, retry: false }).get(),
  );
  expect(error).toMatchObject({ name: 'CoApiNetworkError', code: 'ECONNREFUSED', sent: false });
});

import { join } from 'node:path';
import { inspect } from 'node:util';
import { CoApiCallError, CoApiNetworkError } from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { startServer } from '../support/server.js';
import { NginxApi } from './support/nginx.api.js';
import { startNginx } from './support/nginx.js';
import { directoryWith, eventually, freePort, startPeer, TRANSPORTS } from './support/peer.js';

/** Both proxies connect from this address, so a server can tell who is calling. */
const PROXY_ADDRESS = '127.0.0.2';
const SOCKS_PASSWORD = 's3cret:p@ss/ü';
const { ca, client } = await certificates();
const proxies = {};
let nginx, tinyproxy;

async function startTinyproxy() {
  const port = await freePort();
  const lines = [
    `Port ${port}`,
    'Listen 127.0.0.1',
    `Bind ${PROXY_ADDRESS}`,
    'LogLevel Connect',
    'Timeout 60',
    'MaxClients 100',
    'BasicAuth user s3cret-pass',
  ];
  const file = join(directoryWith({ conf: `${lines.join('\n')}\n` }), 'conf');
  return startPeer({
    command: 'tinyproxy',
    args: ['-d', '-c', file],
    aptPackage: 'tinyproxy-bin',
    port,
  });
}

async function startMicrosocks() {
  const port = await freePort();
  const args = [
    '-i',
    '127.0.0.1',
    '-p',
    `${port}`,
    '-b',
    PROXY_ADDRESS,
    '-u',
    'user',
    '-P',
    SOCKS_PASSWORD,
  ];
  return startPeer({ command: 'microsocks', args, aptPackage: 'microsocks', port });
}

beforeAll(async () => {
  nginx = await startNginx();
  tinyproxy = await startTinyproxy();
  const microsocks = await startMicrosocks();
  proxies.tinyproxy = `http://user:s3cret-pass@127.0.0.1:${tinyproxy.port}`;
  proxies.microsocks = `socks5://user:${encodeURIComponent(SOCKS_PASSWORD)}@127.0.0.1:${microsocks.port}`;
});

beforeEach(() => {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) delete process.env[name];
});

describe.each(TRANSPORTS)('over %s', (transport) => {
  const apiAt = (baseUrl, settings) =>
    clientOf(NginxApi, { transport, baseUrl, tls: { ca }, ...settings });

  describe.each(['tinyproxy', 'microsocks'])('%s', (name) => {
    it.each(['plain', 'secure'])('carries a %s call, without its own credentials', async (port) => {
      const about = await apiAt(nginx[port], { proxy: proxies[name] }).about();
      expect(about).toMatchObject({ from: PROXY_ADDRESS, proxyAuthorization: '' });
    });

    it('carries a client certificate', async () => {
      const api = apiAt(nginx.mutual, { proxy: proxies[name], tls: { ca, ...client } });
      expect(await api.about()).toMatchObject({ from: PROXY_ADDRESS, client: 'CN=test-client' });
    });

    it("carries a body and the server's credentials", async () => {
      const server = await startServer();
      const auth = { type: 'bearer', token: 'for-the-server' };
      await apiAt(server.url, { proxy: proxies[name], auth }).upload({ name: 'größe' });
      expect(server.last).toMatchObject({
        body: '{"name":"größe"}',
        headers: { authorization: 'Bearer for-the-server', host: `127.0.0.1:${server.port}` },
      });
    });

    it("still checks the server's certificate", async () => {
      const error = await failureOf(apiAt(nginx.secure, { proxy: proxies[name], tls: {} }).about());
      expect(error).toBeInstanceOf(CoApiNetworkError);
      expect(error.code).toMatch(/VERIFY|CERT/);
    });

    it.each(['plain', 'secure'])(
      'fails a %s call on a wrong password, and hides it',
      async (port) => {
        const proxy = proxies[name].replace('s3cret', 'mistyped');
        const error = await failureOf(apiAt(nginx[port], { proxy }).about());
        expect(error).toBeInstanceOf(CoApiCallError);
        expect(error.message).toMatch(/401|407|authentication/i);
        expect(inspect(error, { depth: 9 }) + JSON.stringify(error)).not.toContain('mistyped');
      },
    );

    it('is found in the environment, unless NO_PROXY or the settings say otherwise', async () => {
      process.env.HTTPS_PROXY = proxies[name];
      const from = async (...args) => (await apiAt(...args).about()).from;
      expect(await from(nginx.secure)).toBe(PROXY_ADDRESS);
      expect(await from(nginx.plain)).toBe('127.0.0.1');
      expect(await from(nginx.secure, { proxy: false })).toBe('127.0.0.1');
      process.env.HTTP_PROXY = proxies[name];
      expect(await from(nginx.plain)).toBe(PROXY_ADDRESS);
      process.env.NO_PROXY = '127.0.0.1';
      expect(await from(nginx.secure)).toBe('127.0.0.1');
    });
  });

  it.each([
    ['plain', (url) => `GET ${url}/about HTTP/1.1`, expect.stringContaining('tinyproxy')],
    ['secure', (url) => `CONNECT ${new URL(url).host} HTTP/1.1`, ''],
  ])('asks tinyproxy for a %s URL in the right form', async (port, requestLine, via) => {
    const before = tinyproxy.log().length;
    expect(await apiAt(nginx[port], { proxy: proxies.tinyproxy }).about()).toMatchObject({ via });
    await eventually(
      () => expect(tinyproxy.log().slice(before)).toContain(requestLine(nginx[port])),
      3000,
    );
  });
});

it.each(['tinyproxy', 'microsocks'])('speaks HTTP/2 through %s', async (name) => {
  const api = clientOf(NginxApi, {
    baseUrl: nginx.secure,
    tls: { ca },
    http2: true,
    proxy: proxies[name],
  });
  expect(await api.about()).toMatchObject({ from: PROXY_ADDRESS, protocol: 'HTTP/2.0' });
});

import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { runInThisContext } from 'node:vm';
import { jest } from '@jest/globals';
import { GetExchange, remote, RequestHeader, RequestUrl } from 'nestjs-coapi';
import { captureLogs, clientOf, failureOf, startApp } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { PROTOCOLS, startSecureServer } from '../support/http2.js';
import { json, startServer } from '../support/server.js';

class Api {
  @GetExchange() get(@RequestHeader('Host') host?): Promise<any> {
    return remote(host);
  }
  @GetExchange() at(@RequestUrl() url): Promise<any> {
    return remote(url);
  }
}

const { ca, client } = await certificates();

const describePeer = ({ socket }, response) =>
  json(response, {
    name: socket.servername || undefined,
    client: socket.getPeerCertificate().subject?.CN,
  });

describe.each(PROTOCOLS)('%s', (_name, protocol) => {
  async function serve(tls, options) {
    const { url } = await startSecureServer(describePeer, options);
    return clientOf(Api, { baseUrl: url, retry: false, tls: { ca, ...tls }, ...protocol });
  }

  test('an address with a Host header is checked against that host, on every call', async () => {
    const api = await serve();
    expect(await api.get('a.corp.test:8443')).toEqual({ name: 'a.corp.test' });
    expect(await api.get('b.corp.test')).toEqual({ name: 'b.corp.test' });
    expect(await failureOf(api.get('other.test'))).toMatchObject({
      code: 'ERR_TLS_CERT_ALTNAME_INVALID',
      sent: false,
      message: expect.stringContaining('tls.servername'),
    });
    expect(await api.get()).toEqual({});
  });

  test("servername is asked for and checked, on the client's own server alone", async () => {
    const api = await serve({ servername: 'a.corp.test' });
    expect(await api.get('b.corp.test')).toEqual({ name: 'a.corp.test' });
    expect(await api.at((await startSecureServer(describePeer)).url)).toEqual({});
    const error = await failureOf((await serve({ servername: 'other.test' })).get());
    expect(error.code).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
  });

  test('rejectUnauthorized: false accepts any certificate, and warns', async () => {
    const logs = captureLogs();
    const error = await failureOf((await serve({ ca: undefined })).get());
    expect(error.message).toContain('Set tls.ca');
    expect(logs).toEqual([]);
    expect(await (await serve({ ca: undefined, rejectUnauthorized: false })).get()).toEqual({});
    expect(logs).toEqual([expect.stringMatching(/^warn: Api: tls.rejectUnauthorized is false/)]);
  });

  test('NODE_TLS_REJECT_UNAUTHORIZED=0 holds, unless rejectUnauthorized is true', async () => {
    // Node reads the real environment, of which a test has only a copy.
    const real = runInThisContext('process');
    jest.spyOn(real, 'emitWarning').mockImplementation(() => {});
    real.env.NODE_TLS_REJECT_UNAUTHORIZED = '0';
    onCleanup(() => delete real.env.NODE_TLS_REJECT_UNAUTHORIZED);
    expect(await (await serve({ ca: undefined })).get()).toEqual({});
    const strict = await serve({ ca: undefined, rejectUnauthorized: true });
    expect(await failureOf(strict.get())).toMatchObject({ sent: false });
  });

  test('https to a port without TLS names the cure', async () => {
    const baseUrl = (await startServer()).url.replace('http', 'https');
    const error = await failureOf(clientOf(Api, { baseUrl, retry: false, ...protocol }).get());
    expect(error).toMatchObject({ sent: false, message: expect.stringContaining('use http://') });
  });

  test.each(['TLSv1.2', 'TLSv1.3'])(
    'a missing client certificate fails at once under %s',
    async (maxVersion) => {
      const api = await serve({}, { requestCert: true, rejectUnauthorized: true, maxVersion });
      const error = await failureOf(api.get());
      expect(error.name).toBe('CoApiNetworkError');
      expect(error.message).toMatch(/wants a client certificate|ECONNRESET/);
    },
  );

  test('pfx is a path, bytes or base64', async () => {
    const path = writePfx('sesame');
    const bytes = readFileSync(path);
    for (const pfx of [path, bytes, bytes.toString('base64')]) {
      const api = await serve({ pfx, passphrase: 'sesame' }, { requestCert: true });
      expect(await api.get()).toEqual({ client: 'test-client' });
    }
  });
});

function writePfx(passphrase) {
  const cwd = mkdtempSync(join(tmpdir(), 'coapi-pfx-'));
  onCleanup(() => rmSync(cwd, { recursive: true }));
  writeFileSync(join(cwd, 'client.pem'), `${client.cert}\n${client.key}`);
  const args = `pkcs12 -export -in client.pem -out client.p12 -passout pass:${passphrase}`;
  execFileSync('openssl', args.split(' '), { cwd });
  return join(cwd, 'client.p12');
}

test('a wrong passphrase for pfx stops start-up, and is not shown', async () => {
  const tls = { pfx: writePfx('sesame'), passphrase: 'hunter2' };
  const error = await failureOf(startApp({ apis: [{ api: Api, baseUrl: 'https://a.test', tls }] }));
  expect(error.message).toMatch(/Check the passphrase of pfx/);
  expect(inspect(error)).not.toContain('hunter2');
});

test('the connection settings have env names', async () => {
  const { url } = await startSecureServer((request, response) =>
    json(response, [request.httpVersion, request.socket.servername]),
  );
  const variables = {
    BASE_URL: url,
    HTTP2: 'always',
    PROXY: (await startServer()).url,
    NO_PROXY: '[::1], 127.0.0.0/8',
    IDLE_TIMEOUT: '1m',
    MAX_CONNECTION_AGE: '5m',
    TLS_SERVERNAME: 'a.corp.test',
    TLS_REJECT_UNAUTHORIZED: 'false',
  };
  for (const [name, value] of Object.entries(variables))
    process.env[`COAPI_CLIENTS_API_${name}`] = value;
  expect(await (await startApp({ apis: [{ api: Api }] })).get(Api).get()).toEqual([
    '2.0',
    'a.corp.test',
  ]);
});

test("a token endpoint on another origin does not get the client's servername", async () => {
  const names = [];
  const issuer = await startSecureServer(({ socket }, response) => {
    names.push(socket.servername);
    json(response, { access_token: 'granted', token_type: 'Bearer' });
  });
  const api = clientOf(Api, {
    baseUrl: (await startSecureServer(describePeer)).url,
    tls: { ca, servername: 'a.corp.test' },
    auth: { type: 'oauth2', tokenUrl: issuer.url, clientId: 'a', clientSecret: 'b' },
  });
  expect([await api.get(), names]).toEqual([{ name: 'a.corp.test' }, [false]]);
});

test("a registry has a tls of its own, which is checked and warned of like a client's", async () => {
  const logs = captureLogs();
  const start = (tls) =>
    startApp({
      apis: [{ api: Api, serviceId: 'orders' }],
      discovery: { type: 'consul', url: 'https://registry.invalid', tls },
    });
  expect((await failureOf(start({ key: client.key }))).message).toMatch(
    /discovery.tls has only one/,
  );
  await start({ rejectUnauthorized: false });
  expect(logs).toContainEqual(expect.stringMatching(/^warn: discovery: tls.rejectUnauthorized/));
});

import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { CoApiNetworkError, CoApiResponseError, CoApiTimeoutError } from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { certificates, newCertificates } from '../support/certificates.js';
import { json, startServer } from '../support/server.js';
import { NginxApi } from './support/nginx.api.js';
import { startNginx } from './support/nginx.js';
import { directoryWith, TRANSPORTS } from './support/peer.js';

const items = Array.from({ length: 5000 }, (_, id) => ({ id, name: `größe ${id}` }));
const { ca, client } = await certificates();
let nginx;

beforeAll(async () => {
  nginx = await startNginx(items);
});

describe.each([
  ...TRANSPORTS.map((transport) => [transport, 'HTTP/1.1', { transport }]),
  ['undici', 'HTTP/2.0', { http2: true }],
])('nginx over %s and %s', (_transport, protocol, settings) => {
  const apiAt = (baseUrl, tls = { ca }, more = {}) =>
    clientOf(NginxApi, { ...settings, baseUrl, tls, ...more });

  it('trusts the configured CA, and keeps the connection', async () => {
    const api = apiAt(nginx.secure);
    const answers = [];
    for (let call = 0; call < 10; call++) answers.push(await api.about(), await api.aboutPost({}));
    expect(answers[0]).toMatchObject({ protocol, client: '', serverName: '' });
    expect(new Set(answers.map(({ connection }) => connection)).size).toBeLessThanOrEqual(2);
  });

  it('names the host in the handshake', async () => {
    const api = apiAt(nginx.secure.replace('127.0.0.1', 'localhost'));
    expect(await api.about()).toMatchObject({ serverName: 'localhost' });
  });

  it('refuses a server of another CA', async () => {
    for (const tls of [{}, { ca: (await newCertificates()).ca }]) {
      const error = await failureOf(apiAt(nginx.secure, tls).about());
      expect(error).toBeInstanceOf(CoApiNetworkError);
      expect(error).toMatchObject({ code: expect.stringMatching(/VERIFY|CERT/), sent: false });
    }
  });

  it('presents a client certificate given as PEM or as files', async () => {
    const directory = directoryWith({ ca, ...client });
    const [caFile, cert, key] = ['ca', 'cert', 'key'].map((name) => join(directory, name));
    for (const tls of [
      { ca, ...client },
      { ca: caFile, cert, key },
    ]) {
      const about = await apiAt(nginx.mutual, tls).about();
      expect(about).toMatchObject({ protocol, client: 'CN=test-client' });
    }
  });

  it('is turned away without one, even after another client got in', async () => {
    await apiAt(nginx.mutual, { ca, ...client }).about();
    const error = await failureOf(apiAt(nginx.mutual).about());
    expect(error).toBeInstanceOf(CoApiResponseError);
    expect(error.body).toContain('No required SSL certificate');
  });

  it('reads a gzipped file whole and item by item', async () => {
    const api = apiAt(nginx.secure);
    const { headers, body } = await api.file();
    // nginx weakens the ETag of what it compresses.
    expect(headers.etag).toMatch(/^W\//);
    expect(body).toEqual(items);
    expect(await Readable.from(await api.items()).toArray()).toEqual(items);
  });

  it('gets no body with a 304', async () => {
    const api = apiAt(nginx.secure);
    const { headers } = await api.file();
    const { status, body } = await api.file({ 'if-none-match': headers.etag });
    expect([status, body]).toEqual([304, undefined]);
  });

  it('uploads a stream of unknown length', async () => {
    const upstream = await startServer();
    const chunks = Array.from({ length: 32 }, () => randomBytes(65_536));
    await apiAt(`${nginx.secure}/to/${upstream.port}`).upload(Readable.from(chunks));
    expect(upstream.last.bytes.equals(Buffer.concat(chunks))).toBe(true);
  });

  it('fails when the answer is cut short', async () => {
    const upstream = await startServer((_request, response) => {
      response.writeHead(200, { 'content-type': 'text/plain' });
      response.write('half', () => response.destroy());
    });
    const api = apiAt(`${nginx.secure}/to/${upstream.port}`, { ca }, { retry: false });
    expect(await failureOf(api.about())).toBeInstanceOf(CoApiNetworkError);
  });

  it('loses and repeats no POST when nginx retires a connection', async () => {
    const upstream = await startServer();
    const api = apiAt(`${nginx.secure}/to/${upstream.port}`);
    const ids = Array.from({ length: 240 }, (_, id) => id);
    const queue = ids.values();
    const caller = async () => {
      for (const id of queue) await api.upload({ id });
    };
    await Promise.all([caller(), caller(), caller(), caller()]);
    const arrived = upstream.requests.map(({ body }) => JSON.parse(body).id);
    expect(arrived.sort((a, b) => a - b)).toEqual(ids);
  });

  it('times out on silence', async () => {
    const upstream = await startServer(() => {});
    const more = { readTimeout: '200ms', timeout: '10s', retry: false };
    const error = await failureOf(
      apiAt(`${nginx.secure}/to/${upstream.port}`, { ca }, more).about(),
    );
    expect(error).toBeInstanceOf(CoApiTimeoutError);
    expect(error.message).toContain('readTimeout');
  });

  it('cancels one call all the way upstream, and goes on with the next', async () => {
    const arrivals = new EventEmitter();
    const upstream = await startServer((_request, response, count) =>
      count === 1 ? arrivals.emit('held', response) : json(response, 'next'),
    );
    const api = apiAt(`${nginx.secure}/to/${upstream.port}`);
    const controller = new AbortController();
    const failure = failureOf(api.about({ signal: controller.signal }));
    const [held] = await once(arrivals, 'held');
    controller.abort(new Error('no longer wanted'));
    await once(held, 'close');
    expect(await failure).toBe(controller.signal.reason);
    expect(await api.about()).toBe('next');
  });
});

describe('http2: true', () => {
  it.each([
    ['GET', (api) => api.about()],
    ['POST', (api) => api.upload({ amount: 1 })],
  ])('has 20 %s calls in flight at once on one connection', async (_method, call) => {
    // Nothing is answered until all have arrived, so calls that queue would never finish.
    const held = [];
    const upstream = await startServer((_request, response) => {
      if (held.push(response) === 20) for (const each of held) json(each, {});
    });
    const baseUrl = `${nginx.secure}/to/${upstream.port}`;
    const api = clientOf(NginxApi, { baseUrl, tls: { ca }, http2: true, timeout: '10s' });
    await Promise.all(Array.from({ length: 20 }, () => call(api)));
    const seen = upstream.requests.map(
      ({ headers }) => `${headers['x-protocol']} ${headers['x-connection']}`,
    );
    expect([...new Set(seen)]).toEqual([expect.stringMatching(/^HTTP\/2\.0 /)]);
  });

  it('speaks HTTP/1.1 where there is no TLS', async () => {
    const api = clientOf(NginxApi, { baseUrl: nginx.plain, http2: true });
    expect(await api.about()).toMatchObject({ protocol: 'HTTP/1.1' });
  });

  it('is refused on the node transport', () => {
    const settings = { baseUrl: nginx.secure, http2: true, transport: 'node' };
    expect(() => clientOf(NginxApi, settings)).toThrow(/undici/);
  });
});

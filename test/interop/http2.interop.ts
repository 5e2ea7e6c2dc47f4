import { Readable } from 'node:stream';
import {
  CallOptions,
  GetExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
} from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { turns } from '../support/clock.js';
import { startServer } from '../support/server.js';
import { startHaproxy, startNghttpd, startNginxGateway } from './support/http2-peers.js';

class Api {
  @GetExchange('/{name}', { responseType: 'text' })
  get(@PathVariable('name') name, @CallOptions() options): Promise<string> {
    return remote(name, options);
  }

  @PostExchange('/echo', { responseType: 'text' })
  post(@RequestBody() body, @CallOptions() options): Promise<string> {
    return remote(body, options);
  }
}

const { ca } = await certificates();
const CALLS = 2000;
const FILES = { small: 'small', large: 'large'.repeat(40_000) };
const CANCELLED = new Error('cancelled');

const textOf = (id) => `${id} `.padEnd([10, 10, 1000, 10, 150_000][id % 5], '.');

/** One of a mix of GETs and POSTs. Every 23rd is cancelled on its way. */
async function call(api, id) {
  const controller = new AbortController();
  if (id % 23 === 0) void turns(id % 4).then(() => controller.abort(CANCELLED));
  const options = { signal: controller.signal };
  const [name, text] = [id % 12 === 0 ? 'large' : 'small', textOf(id)];
  const [result, expected] =
    id % 3 === 0
      ? [api.get(name, options), FILES[name]]
      : [
          api.post(id % 3 === 1 ? text : Readable.from([text.slice(0, 3), text.slice(3)]), options),
          text,
        ];
  return result.then(
    (answer) => (answer === expected ? [] : `call ${id} got another answer`),
    (error) => (error === CANCELLED ? [] : error.message),
  );
}

/** 48 callers with no retries. Gives what went wrong. */
async function load(baseUrl, { onCall = () => {}, ...settings } = {}) {
  const http2 = baseUrl.startsWith('https') || 'always';
  const api = clientOf(Api, { baseUrl, http2, tls: { ca }, retry: false, ...settings });
  const [ids, problems] = [Array(CALLS).keys(), []];
  const caller = async () => {
    for (const id of ids) {
      await onCall(id);
      problems.push(await call(api, id));
    }
  };
  await Promise.all(Array.from({ length: 48 }, caller));
  return problems.flat().slice(0, 10);
}

const startUpstream = () =>
  startServer(({ method, url, bytes }, response) =>
    response.end(method === 'POST' ? bytes : FILES[url.slice(1)]),
  );

function repeatedPosts({ requests }) {
  const ids = requests.filter(({ method }) => method === 'POST').map(({ body }) => parseInt(body));
  expect(ids.length).toBeGreaterThan(CALLS / 2);
  return ids.length - new Set(ids).size;
}

describe.each(['TLS', 'TCP'])('HTTP/2 over %s, with 8 streams a connection', (kind) => {
  test.each([undefined, 2])(
    'nginx loses and repeats nothing across a reload (maxConnections: %s)',
    async (maxConnections) => {
      const upstream = await startUpstream();
      const { urls, reload } = await startNginxGateway(upstream.port);
      const onCall = (id) => id === CALLS / 4 && reload();
      expect(await load(urls[kind], { onCall, maxConnections })).toEqual([]);
      expect(repeatedPosts(upstream)).toBe(0);
      expect(new Set(upstream.requests.map(({ headers }) => headers['x-worker'])).size).toBe(2);
    },
  );

  test('HAProxy loses and repeats nothing, while connections are retired by age', async () => {
    const upstream = await startUpstream();
    const { urls } = await startHaproxy(upstream.port);
    expect(await load(urls[kind], { maxConnectionAge: '200ms' })).toEqual([]);
    expect(repeatedPosts(upstream)).toBe(0);
  });

  test('nghttpd gives each call its own answer, and its trailer', async () => {
    const { urls } = await startNghttpd(FILES);
    const trailers = new Set();
    const note = async (request, next) => {
      const response = await next(request);
      trailers.add(JSON.stringify(response.trailers));
      return response;
    };
    expect(await load(urls[kind], { interceptors: [note] })).toEqual([]);
    expect([...trailers]).toEqual(['{"x-end":"yes"}']);
  });
});

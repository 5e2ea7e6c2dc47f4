import { Readable } from 'node:stream';
import {
  CoApi,
  CoApiDecodeError,
  CoApiDefinitionError,
  CoApiNetworkError,
  CoApiResponseError,
  CoApiTimeoutError,
  GetExchange,
  CallOptions,
  remote,
} from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { deadUrl, json, startServer } from '../support/server.js';
import { listen, OrdersApi } from './support.js';

const quick = { backoff: { delay: 0 } };

/** A client of a server that answers with the statuses in turn, and then with the last for good. */
async function answering(statuses, settings = {}) {
  const server = await startServer((_request, response, count) =>
    json(response, { count }, statuses[count - 1] ?? statuses.at(-1)),
  );
  return { server, api: clientOf(OrdersApi, { baseUrl: server.url, retry: quick, ...settings }) };
}

describe('which answers are retried', () => {
  it.each([408, 429, 502, 503, 504])('retries %i with no settings at all', async (status) => {
    const { api } = await answering([status, 200], { retry: undefined });
    expect(await api.list()).toEqual({ count: 2 });
  });

  it.each([400, 401, 404, 409, 500, 501])('does not retry %i', async (status) => {
    const { api } = await answering([status, 200]);
    expect(await failureOf(api.list())).toMatchObject({ status, attempts: 1 });
  });

  it('gives the last answer after three attempts', async () => {
    const { api } = await answering([502, 503, 504, 200]);
    const error = await failureOf(api.list());
    expect(error).toBeInstanceOf(CoApiResponseError);
    expect(error).toMatchObject({ status: 504, attempts: 3, body: { count: 3 } });
  });

  it('takes its own list of statuses in place of the default', async () => {
    const { api } = await answering([500, 503, 200], { retry: { ...quick, statuses: [500] } });
    expect(await failureOf(api.list())).toMatchObject({ status: 503, attempts: 2 });
  });

  it.each([[[503]], [[502, 503]]])('stops at an accepted status in %j', async (statuses) => {
    const { api } = await answering(statuses, { acceptStatus: [503] });
    expect(await api.list()).toEqual({ count: statuses.length });
  });

  it('does not retry a body that cannot be decoded, or a redirect loop', async () => {
    const server = await startServer((request, response) => {
      if (request.method === 'GET') response.writeHead(302, { location: '/orders' }).end();
      else response.writeHead(200, { 'content-type': 'application/json' }).end('{"a":');
    });
    const api = clientOf(OrdersApi, { baseUrl: server.url, maxRedirects: 1 });
    expect(await failureOf(api.send('PUT'))).toBeInstanceOf(CoApiDecodeError);
    expect(await failureOf(api.list())).toMatchObject({ code: 'ERR_TOO_MANY_REDIRECTS' });
    expect(server.requests).toHaveLength(3);
  });

  it("does not retry an interceptor's error, even a network error of another client", async () => {
    const other = clientOf(OrdersApi, { baseUrl: await deadUrl(), retry: false });
    let runs = 0;
    const interceptors = [() => (runs++, other.send('GET'))];
    const { api } = await answering([200], { interceptors });
    expect(await failureOf(api.list())).toBeInstanceOf(CoApiNetworkError);
    expect(runs).toBe(1);
  });
});

describe('which requests are repeated', () => {
  it.each([
    ['GET', 3],
    ['HEAD', 3],
    ['OPTIONS', 3],
    ['PUT', 3],
    ['DELETE', 3],
    ['POST', 1],
    ['PATCH', 1],
  ])('sends a failing %s %i times', async (method, times) => {
    const { api, server } = await answering([503]);
    await failureOf(api.send(method));
    expect(server.requests).toHaveLength(times);
  });

  it('repeats a method that is listed, and still the idempotent ones', async () => {
    const { api } = await answering([503], { retry: { ...quick, methods: ['post'] } });
    const errors = await Promise.all(['POST', 'GET', 'PATCH'].map((m) => failureOf(api.send(m))));
    expect(errors.map((error) => error.attempts)).toEqual([3, 3, 1]);
  });

  it('repeats a POST with an Idempotency-Key, with the same key and body', async () => {
    const { api, server } = await answering([503, 200]);
    await api.create({ amount: 5 }, { headers: { 'Idempotency-Key': 'k1' } });
    const sent = server.requests.map(({ headers, body }) => [headers['idempotency-key'], body]);
    expect(sent).toEqual(Array(2).fill(['k1', '{"amount":5}']));
  });

  it('does not trust a key that an interceptor makes up for each attempt', async () => {
    const addKey = (request, next) =>
      next(request.with({ headers: { 'idempotency-key': crypto.randomUUID() } }));
    const { api } = await answering([503, 200], { interceptors: [addKey] });
    expect(await failureOf(api.create({}))).toMatchObject({ status: 503, attempts: 1 });
  });

  it('does not repeat a GET that an interceptor turned into a POST', async () => {
    const interceptors = [(request, next) => next(request.with({ method: 'POST' }))];
    const { api } = await answering([503, 200], { interceptors });
    expect(await failureOf(api.list())).toMatchObject({ status: 503, attempts: 1 });
  });

  it('never replays a stream', async () => {
    const { api } = await answering([503, 200], { retry: { ...quick, methods: ['POST'] } });
    const error = await failureOf(api.create(Readable.from(['once'])));
    expect(error).toMatchObject({ status: 503, attempts: 1 });
  });

  describe.each(['undici', 'node'])('over %s', (transport) => {
    it('repeats a POST that never left', async () => {
      const api = clientOf(OrdersApi, { baseUrl: await deadUrl(), retry: quick, transport });
      expect(await failureOf(api.create({}))).toMatchObject({ code: 'ECONNREFUSED', attempts: 3 });
    });

    it('does not repeat a POST that timed out after it was sent, but does a GET', async () => {
      const server = await startServer(() => {});
      const settings = { baseUrl: server.url, retry: quick, readTimeout: 40, transport };
      const api = clientOf(OrdersApi, settings);
      const error = await failureOf(api.create({}));
      expect(error).toBeInstanceOf(CoApiTimeoutError);
      expect(error).toMatchObject({ kind: 'readTimeout', attempts: 1 });
      expect(await failureOf(api.list())).toMatchObject({ kind: 'readTimeout', attempts: 3 });
    });

    it('does not repeat a POST whose connection broke', async () => {
      const server = await startServer((request) => request.socket.destroy());
      const api = clientOf(OrdersApi, { baseUrl: server.url, retry: quick, transport });
      expect(await failureOf(api.create({}))).toMatchObject({ code: 'ECONNRESET' });
      expect(server.requests).toHaveLength(1);
    });

    it('does not repeat a POST that was redirected to a dead server', async () => {
      const location = await deadUrl();
      const server = await startServer((_, response) =>
        response.writeHead(303, { location }).end(),
      );
      const api = clientOf(OrdersApi, { baseUrl: server.url, retry: quick, transport });
      expect(await failureOf(api.create({}))).toMatchObject({ code: 'ECONNREFUSED' });
      expect(server.requests).toHaveLength(1);
    });

    it('survives a keep-alive socket that is closed as a GET goes out', async () => {
      const server = await startServer((_request, response) => json(response, 'fine'));
      const api = clientOf(OrdersApi, { baseUrl: server.url, retry: quick, transport });
      const retries = listen('coapi:retry');
      await api.list();
      await new Promise(setImmediate);
      const { socket } = server.last;
      server.server.prependOnceListener('request', () => socket.destroy());
      expect(await api.list()).toBe('fine');
      expect(retries).toMatchObject([{ reason: 'ECONNRESET' }]);
    });
  });
});

describe('settings', () => {
  @CoApi()
  abstract class LayeredApi {
    @GetExchange('/')
    plain(): Promise<unknown> {
      return remote();
    }

    @GetExchange('/', { retry: 4 })
    four(@CallOptions() options?): Promise<unknown> {
      return remote(options);
    }

    @GetExchange('/', { retry: false })
    off(@CallOptions() options?): Promise<unknown> {
      return remote(options);
    }
  }

  it("lets a call beat a method, and a method the client, keeping the client's other options", async () => {
    const server = await startServer((_request, response) => json(response, {}, 500));
    const retry = { ...quick, attempts: 2, statuses: [500], budget: false };
    const api = clientOf(LayeredApi, { baseUrl: server.url, retry });
    const calls = [api.plain(), api.four(), api.off(), api.four({ retry: 5 })];
    calls.push(api.four({ retry: false }));
    const errors = await Promise.all(calls.map(failureOf));
    expect(errors.map((error) => error.attempts)).toEqual([2, 4, 1, 5, 1]);
  });

  it('lets one call retry on a client that does not', async () => {
    const { api } = await answering([503], { retry: false });
    expect(await failureOf(api.list())).toMatchObject({ attempts: 1 });
    expect(await failureOf(api.list({ retry: 2 }))).toMatchObject({ attempts: 2 });
  });

  it.each([
    [0, /retry.*1 or more/],
    [{ statuses: [200] }, /statuses.*300 to 599/],
    [{ methods: ['GET IT'] }, /methods.*HTTP method/],
    [{ backoff: { factor: 0.5 } }, /factor.*1 or more/],
    [{ atempts: 2 }, /atempts.*attempts/],
  ])('refuses %j', (retry, message) => {
    const create = () => clientOf(OrdersApi, { baseUrl: 'http://127.0.0.1', retry });
    expect(create).toThrow(CoApiDefinitionError);
    expect(create).toThrow(message);
  });
});

it("runs the user's interceptors once per attempt", async () => {
  let runs = 0;
  const count = (request, next) => next(request.with({ headers: { 'x-run': String(++runs) } }));
  const { api, server } = await answering([503, 503, 200], { interceptors: [count] });
  await api.list();
  expect(server.requests.map((request) => request.headers['x-run'])).toEqual(['1', '2', '3']);
});

it('publishes each retry on coapi:retry, and nothing of the request', async () => {
  const messages = listen('coapi:retry');
  const { api } = await answering([503, 429, 200], { query: { key: 'hush' } });
  await api.list();
  expect(messages).toEqual([
    { client: 'Orders', operation: 'list', attempt: 2, delay: 0, reason: '503' },
    { client: 'Orders', operation: 'list', attempt: 3, delay: 0, reason: '429' },
  ]);
});

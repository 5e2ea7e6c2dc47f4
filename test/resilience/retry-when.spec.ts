import { Readable } from 'node:stream';
import { GetExchange, remote } from 'nestjs-coapi';
import { captureLogs, clientOf, failureOf } from '../support/app.js';
import { collect } from '../support/paths.js';
import { closing, deadUrl, json, startServer } from '../support/server.js';
import { OrdersApi } from './support.js';

async function start(when, handler, api = OrdersApi) {
  const server = await startServer(handler);
  return {
    server,
    api: clientOf(api, { baseUrl: server.url, retry: { when, backoff: { delay: 0 } } }),
  };
}
const status = (code) => (_request, response) => json(response, {}, code);

test.each([
  [true, 500, 3],
  [false, 503, 1],
  [undefined, 503, 3],
  [undefined, 500, 1],
])('when gives %s for a %d: %d attempts', async (verdict, code, attempts) => {
  const { api } = await start(() => verdict, status(code));
  expect(await failureOf(api.list())).toMatchObject({ status: code, attempts });
});

test('it sees the body of a success, and can have that repeated', async () => {
  const pending = ({ response }) => String(response.body).includes('pending');
  const { api } = await start(pending, (_request, response, count) =>
    json(response, count < 3 ? 'pending' : 'paid'),
  );
  expect(await api.list()).toBe('paid');
});

test('it sees an error, and may be given for one call', async () => {
  const codes = [];
  const when = ({ error }) => (codes.push(error.code), false);
  const api = clientOf(OrdersApi, { baseUrl: await deadUrl() });
  expect((await failureOf(api.list({ retry: { when } }))).attempts).toBe(1);
  expect(codes).toEqual(['ECONNREFUSED']);
});

test.each([
  ['a POST', 500, {}],
  ['a POST that succeeded', 200, {}],
  ['a one-shot body', 500, Readable.from(['x'])],
])('it cannot repeat %s', async (_name, code, body) => {
  const { api, server } = await start(() => true, status(code));
  await api.create(body).catch(() => {});
  expect(server.requests).toHaveLength(1);
});

test('a stream that it turns down is closed', async () => {
  class Api {
    @GetExchange('/', { responseType: 'items' }) items(): Promise<any> {
      return remote();
    }
  }
  const handler = (_request, response, count) =>
    count > 1 ? json(response, [1]) : response.writeHead(202).write('[');
  const { api, server } = await start(({ response }) => response.status === 202, handler, Api);
  expect(await collect(api.items())).toEqual([1]);
  await closing(server.requests[0].socket);
});

test.each([
  ['throws', ({ error }) => error.code],
  ['is async', async () => Promise.reject(new Error('no'))],
])('one that %s is logged once, and costs no answer', async (_name, when) => {
  const logs = captureLogs();
  const { api } = await start(when, status(200));
  expect([await api.list(), await api.list()]).toEqual([{}, {}]);
  expect(logs).toEqual([expect.stringContaining('retry.when failed')]);
});

import { Controller, Inject, Post } from '@nestjs/common';
import { CoApiModule } from 'nestjs-coapi';
import { serve } from '../server/platforms.js';
import { clientOf, failureOf } from '../support/app.js';
import { THROUGH_AXIOS } from '../support/paths.js';
import { deadUrl, json, startServer } from '../support/server.js';
import { never, OrdersApi, scripted, socketError } from './support.js';

const retry = { backoff: { delay: 0 } };
const keyed = { headers: { 'Idempotency-Key': 'k' } };

describe.each([{}, { transport: 'node' }, THROUGH_AXIOS])("an error's `sent`, with %j", (path) => {
  const failure = (baseUrl, settings = {}) =>
    failureOf(clientOf(OrdersApi, { baseUrl, retry, ...path, ...settings }).create({}, keyed));

  it('is false when no attempt left', async () => {
    expect(await failure(await deadUrl())).toMatchObject({ attempts: 3, sent: false });
  });

  it('is true when an earlier attempt arrived, though the last never left', async () => {
    const server = await startServer(() => server.close());
    const error = await failure(server.url);
    expect(error).toMatchObject({ code: 'ECONNREFUSED', attempts: 3, sent: true });
  });

  it('is true when the token for a replay cannot be had', async () => {
    const server = await startServer((_request, response) => json(response, {}, 401));
    const tokens = ['first'];
    const provider = { getToken: async () => tokens.pop() ?? Promise.reject(new Error('down')) };
    const error = await failure(server.url, { auth: { type: 'bearer', provider } });
    expect(error).toMatchObject({ name: 'CoApiAuthError', sent: true });
  });

  it('tells a timeout before the request from one after it', async () => {
    const server = await startServer(never);
    const auth = { type: 'bearer', provider: { getToken: never } };
    expect(await failure(server.url, { auth, timeout: 20 })).toMatchObject({ sent: false });
    const error = await failure(server.url, { readTimeout: 20, retry: false });
    expect(error).toMatchObject({ name: 'CoApiTimeoutError', sent: true });
  });
});

it.each([
  [['ECONNREFUSED', 'ENOTFOUND', 'ECONNREFUSED'], false],
  [['ECONNRESET', 'ECONNREFUSED', 'ECONNREFUSED'], true],
])("`sent` after %j from a user's transport is %s", async (codes, sent) => {
  const transport = scripted((_request, count) => socketError(codes[count - 1]));
  const api = clientOf(OrdersApi, { baseUrl: 'http://orders.invalid', retry, transport });
  expect(await failureOf(api.create({}, keyed))).toMatchObject({ attempts: 3, sent });
});

it('a propagated Idempotency-Key makes a POST safe to repeat', async () => {
  const upstream = await startServer((_request, response, count) =>
    json(response, { count }, count === 1 ? 503 : 200),
  );
  @Controller()
  class Gateway {
    constructor(@Inject(OrdersApi) private readonly orders) {}
    @Post() create() {
      return this.orders.create({});
    }
  }
  const apis = [
    { api: OrdersApi, baseUrl: upstream.url, retry, propagateHeaders: ['Idempotency-Key'] },
  ];
  const { url } = await serve('express', Gateway, { imports: [CoApiModule.forRoot({ apis })] });
  expect(await (await fetch(url, { method: 'POST', ...keyed })).json()).toEqual({ count: 2 });
  expect(upstream.requests.map(({ headers }) => headers['idempotency-key'])).toEqual(['k', 'k']);
});

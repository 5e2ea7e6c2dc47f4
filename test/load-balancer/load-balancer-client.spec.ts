import { Controller, Get, Injectable } from '@nestjs/common';
import axios from 'axios';
import { CoApiModule, CoApiUnavailableError, LoadBalancerClient } from 'nestjs-coapi';
import { inTurn, OrdersApi, scripted } from '../resilience/support.js';
import { failureOf } from '../support/app.js';
import { deadUrl, json, startServer } from '../support/server.js';
import { balanced, serve, simulated, urls } from './support.js';

const ejection = { duration: '1h' };

it('chooses in one rotation with the clients, for an id in any case', async () => {
  const { balancer, calls } = await simulated({ instances: urls('abc') });
  await calls(1);
  expect(await balancer.choose('ORDERS')).toEqual({
    url: 'http://b',
    id: 'b:80',
    weight: 1,
    metadata: {},
  });
  expect(await calls(1)).toEqual(['c']);
});

it('lists instances with their state and load', async () => {
  const instance = { url: 'https://a', id: 'one', weight: 2, zone: 'east', metadata: { v: '2' } };
  const { balancer } = await balanced({ instances: [instance] });
  const during = await balancer.execute('orders', () => balancer.instances('orders'));
  expect(during).toEqual([{ ...instance, state: 'up', inFlight: 1 }]);
  expect(await balancer.instances('orders')).toMatchObject([{ inFlight: 0 }]);
});

it.each([
  ['fetch', (url) => fetch(url)],
  ['Axios', (url) => axios.get(url, { proxy: false })],
])('ejects an instance that %s cannot reach, and does not retry', async (_library, get) => {
  const instances = [await deadUrl(), (await startServer()).url];
  const { balancer, states } = await balanced({ instances, ejection });
  const results = await inTurn(3, () => balancer.execute('orders', ({ url }) => get(url)));
  expect(results.map((result) => result.status)).toEqual([undefined, 200, 200]);
  expect(await states()).toEqual(['ejected', 'up']);
});

it.each([
  [503, 'ejected'],
  [500, 'up'],
])('after three errors with status %i, an instance is %s', async (status, state) => {
  const server = await startServer((_request, response) => json(response, {}, status));
  const { balancer, states } = await balanced({ instances: [server.url], ejection });
  await inTurn(3, () => balancer.execute('orders', ({ url }) => axios.get(url, { proxy: false })));
  expect(await states()).toEqual([state]);
});

it("passes on the action's own error, and does not hold it against the instance", async () => {
  const { balancer, states } = await balanced({ instances: urls('a'), ejection: { failures: 1 } });
  const fault = new Error('a bug');
  const action = () => {
    throw fault;
  };
  expect(await failureOf(balancer.execute('orders', action))).toBe(fault);
  expect(await states()).toEqual(['up']);
});

it('says how to give an unknown service instances', async () => {
  const { balancer } = await balanced({ instances: urls('a') });
  for (const pending of [
    () => balancer.choose('stock'),
    () => balancer.execute('stock', () => 1),
  ]) {
    const error = await failureOf(pending());
    expect(error).toBeInstanceOf(CoApiUnavailableError);
    expect(error.message).toContain('COAPI_SERVICES_STOCK_INSTANCES');
  }
  expect(await balancer.instances('stock')).toEqual([]);
  expect((await failureOf(balancer.choose(undefined))).message).toContain('needs a service id');
});

it('looks a service up outside the inbound request that first needs it', async () => {
  @Controller()
  class ShopController {
    constructor(private readonly balancer: LoadBalancerClient) {}

    @Get()
    page() {
      return this.balancer.choose('stock');
    }
  }
  @Injectable()
  class Registry {
    constructor(private readonly catalog: OrdersApi) {}

    async getInstances() {
      return [`http://${await this.catalog.list()}`];
    }
  }
  const transport = scripted();
  const catalog = { baseUrl: 'http://catalog', transport, propagateHeaders: ['x-user'] };
  const url = await serve({
    imports: [CoApiModule.forRoot({ apis: [{ api: OrdersApi, ...catalog }], discovery: Registry })],
    controllers: [ShopController],
    providers: [Registry],
  });
  const response = await fetch(url, { headers: { 'x-user': 'u1' } });
  expect(await response.json()).toMatchObject({ url: 'http://catalog' });
  expect(transport.requests[0].headers['x-user']).toBeUndefined();
});

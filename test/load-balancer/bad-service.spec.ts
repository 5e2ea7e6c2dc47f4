import { BaseUrl, GetExchange, LoadBalancerClient, remote } from 'nestjs-coapi';
import { OrdersApi } from '../resilience/support.js';
import { failureOf, startApp } from '../support/app.js';
import { startServer } from '../support/server.js';

class Anywhere {
  @GetExchange('/x') get(@BaseUrl() baseUrl): Promise<unknown> {
    return remote(baseUrl);
  }
}

test.each([
  ['choose', (app) => app.get(LoadBalancerClient).choose('reports')],
  ['a call', (app) => app.get(Anywhere).get('lb://reports')],
])('a bad service that only the environment names fails %s alone', async (_name, use) => {
  process.env.COAPI_SERVICES_REPORTS_DISCOVERY_TYPE = 'consul';
  const services = { orders: { instances: [(await startServer()).url] } };
  const app = await startApp({
    apis: [{ api: Anywhere }, { api: OrdersApi, serviceId: 'orders' }],
    services,
  });
  const missing = /services\.reports\.discovery\.url.* is missing/;
  expect((await failureOf(use(app))).message).toMatch(missing);
  expect(await app.get(OrdersApi).list()).toEqual({ ok: true });
  expect((await failureOf(use(app))).message).toMatch(missing);
});

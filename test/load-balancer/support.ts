import { Test } from '@nestjs/testing';
import { LoadBalancerClient } from 'nestjs-coapi';
import { hostOf, inTurn, OrdersApi, scripted } from '../resilience/support.js';
import { startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';

/** An app whose one client calls the service `orders`. */
export async function balanced(service, client = {}, metadata = {}) {
  const apis = [{ api: OrdersApi, serviceId: 'orders', ...client }];
  const app = await startApp({ apis, services: { orders: service } }, metadata);
  const balancer = app.get(LoadBalancerClient);
  const states = async () => (await balancer.instances('orders')).map(({ state }) => state);
  return { app, api: app.get(OrdersApi), balancer, states };
}

/**
 * The same without sockets. A call resolves to the name of the host that served it; `hosts[name]`
 * is that host's status, or a function that gives it.
 */
export async function simulated(service, client = {}, metadata = {}) {
  const hosts: Record<string, any> = {};
  const transport = scripted((request) => {
    const answer = hosts[hostOf(request)] ?? 200;
    return typeof answer === 'function' ? answer(request) : answer;
  });
  const started = await balanced(service, { transport, ...client }, metadata);
  return {
    ...started,
    hosts,
    transport,
    /** The host of every attempt so far. */
    attempts: () => transport.requests.map(hostOf).join(''),
    calls: (count, options?) => inTurn(count, () => started.api.list(options)),
  };
}

/** The URL of a listening Nest application. */
export async function serve(metadata) {
  const module = await Test.createTestingModule(metadata).compile();
  const app = module.createNestApplication({ forceCloseConnections: true });
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  return app.getUrl();
}

export const urls = (names) => [...names].map((name) => `http://${name}`);

export function tally(values) {
  const counts: Record<string, number> = {};
  for (const value of values) counts[value] = (counts[value] ?? 0) + 1;
  return counts;
}

/** Waits for something that real sockets or processes bring about. */
export async function until(condition, limit = 20_000) {
  const end = Date.now() + limit;
  while (!(await condition())) {
    if (Date.now() > end) throw new Error(`Gave up waiting for ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
}

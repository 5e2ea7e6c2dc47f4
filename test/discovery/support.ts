import { CoApi, GetExchange, LoadBalancerClient, remote } from 'nestjs-coapi';
import { startApp } from '../support/app.js';
import { json, startServer } from '../support/server.js';

@CoApi({ serviceId: 'orders' })
export class OrderApi {
  @GetExchange('/orders')
  list(): Promise<unknown> {
    return remote();
  }
}

/** An application with these discovery settings: its client, and the instances that it finds. */
export async function discover(discovery, options = {}) {
  const app = await startApp({ apis: [OrderApi], discovery, ...options });
  const balancer = app.get(LoadBalancerClient);
  const instances = (serviceId = 'orders') => balancer.instances(serviceId);
  const urls = async (serviceId) => (await instances(serviceId)).map(({ url }) => url);
  return { api: app.get(OrderApi), instances, urls };
}

/** An instance that answers every call with its name. */
export const named = (name) => startServer((_request, response) => json(response, name));

/** The names of the instances that answer `count` calls, sorted and joined. */
export async function answers(api, count) {
  const names = [];
  while (names.length < count) names.push(await api.list());
  return names.sort().join('');
}

/** The path and query of a recorded request. */
export function routeOf(request) {
  const { pathname, searchParams } = new URL(request.url, 'http://localhost');
  return { path: pathname, query: Object.fromEntries(searchParams) };
}

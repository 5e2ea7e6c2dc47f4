import { CoApi, GetExchange, LoadBalancerClient, remote } from 'nestjs-coapi';
import { startApp } from '../support/app.js';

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

/** The path and query of a recorded request. */
export function routeOf(request) {
  const { pathname, searchParams } = new URL(request.url, 'http://localhost');
  return { path: pathname, query: Object.fromEntries(searchParams) };
}

import { createServer } from 'node:https';
import { networkInterfaces } from 'node:os';
import { ConfigModule, ConfigService } from '@nestjs/config';
import {
  BaseUrl,
  CoApi,
  CoApiDefinitionError,
  CoApiUnavailableError,
  GetExchange,
  getHttpClientToken,
  LoadBalancerClient,
  remote,
} from 'nestjs-coapi';
import { inTurn, OrdersApi, socketError } from '../resilience/support.js';
import { failureOf, startApp } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { startServer } from '../support/server.js';
import { balanced, simulated, until, urls } from './support.js';

const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

@CoApi({ baseUrl: 'lb://Order_Service/v1' })
abstract class PathApi {
  @GetExchange('/orders?state=open')
  list(@BaseUrl() baseUrl?: string): Promise<unknown> {
    return remote(baseUrl);
  }
}

describe('the address of a call', () => {
  it("joins the instance's path, the base path and the route, for an id in any case", async () => {
    const server = await startServer();
    const services = { order_service: { instances: [`${server.url}/shop/`] } };
    const app = await startApp({ apis: [PathApi], services });
    await app.get(PathApi).list();
    expect(server.last.url).toBe('/shop/v1/orders?state=open');
    expect(server.last.headers.host).toBe(`127.0.0.1:${server.port}`);
  });

  (hasIpv6 ? it : it.skip)('may be an IPv6 instance', async () => {
    const server = await startServer(undefined, { host: '::1' });
    await (await balanced({ instances: [server.url] })).api.list();
    expect(server.last.headers.host).toBe(`[::1]:${server.port}`);
  });

  it("may be an https instance, whose health check uses the client's TLS too", async () => {
    const { ca, server: pair } = await certificates();
    const create = (listener) => createServer(pair, listener);
    const server = await startServer(undefined, { create, scheme: 'https' });
    const { api } = await balanced({ instances: [server.url], healthCheck: true }, { tls: { ca } });
    expect(await api.list()).toEqual({ ok: true });
    await until(() => server.requests.length === 2);
    expect(server.requests.map(({ url }) => url).sort()).toEqual(['/health', '/orders']);
  });

  it('takes scheme and port from the instance', async () => {
    const client = { serviceId: undefined, baseUrl: 'http://orders', loadBalanced: true };
    const { api, transport } = await simulated({ instances: ['https://a:8443'] }, client);
    await api.list();
    expect(transport.requests[0].url).toBe('https://a:8443/orders');
  });

  it('is balanced for the HttpClient too, in one rotation with the proxy', async () => {
    const { app, api, attempts } = await simulated({ instances: urls('abc') });
    await api.list();
    await app.get(getHttpClientToken('Orders')).axiosRef.get('/orders');
    await api.list();
    expect(attempts()).toBe('abc');
  });

  it('may name another service, or none, for one call', async () => {
    const [usual, other, direct] = await inTurn(3, () => startServer());
    const services = { order_service: { instances: usual.url }, other: { instances: other.url } };
    const api = (await startApp({ apis: [PathApi], services })).get(PathApi);
    await api.list('lb://other');
    await api.list(direct.url);
    expect([usual, other, direct].map(({ requests }) => requests.length)).toEqual([0, 1, 1]);
    const error = await failureOf(api.list('lb://unknown'));
    expect(error).toBeInstanceOf(CoApiUnavailableError);
    expect(error.message).toContain('COAPI_SERVICES_UNKNOWN_INSTANCES');
  });
});

describe('X-Forwarded headers', () => {
  it('are off by default', async () => {
    const server = await startServer();
    await (await balanced({ instances: [server.url] })).api.list();
    expect(Object.keys(server.last.headers).join()).not.toContain('forwarded');
  });

  it('name the service and the scheme, unless the call has its own', async () => {
    const server = await startServer();
    const { api } = await balanced({ instances: [server.url], xForwarded: true });
    await api.list();
    await api.list({ headers: { 'X-Forwarded-Host': 'shop.test', 'X-Forwarded-Proto': 'https' } });
    expect(server.requests.map(({ headers }) => headers)).toMatchObject([
      { 'x-forwarded-host': 'orders', 'x-forwarded-proto': 'http' },
      { 'x-forwarded-host': 'shop.test', 'x-forwarded-proto': 'https' },
    ]);
  });
});

describe('settings', () => {
  it('come from the environment', async () => {
    process.env.COAPI_SERVICES_ORDERS_INSTANCES = 'http://a, http://b';
    process.env.COAPI_LOAD_BALANCER_X_FORWARDED = 'true';
    const { calls, transport } = await simulated({ instances: urls('z') });
    expect(await calls(2)).toEqual(['a', 'b']);
    expect(transport.requests[0].headers['x-forwarded-host']).toBe('orders');
  });

  it('take defaults from loadBalancer', async () => {
    const instances = [{ url: 'http://a' }, { url: 'http://b', zone: 'east' }];
    const app = await startApp({
      loadBalancer: { zone: 'east' },
      services: { one: { instances }, two: { instances, zone: 'west' } },
    });
    const balancer = app.get(LoadBalancerClient);
    expect([await balancer.choose('one'), await balancer.choose('two')]).toMatchObject([
      { url: 'http://b' },
      { url: 'http://a' },
    ]);
  });

  it('follow ConfigService.set(), and an instance that stays keeps its state', async () => {
    const imports = [ConfigModule.forRoot({ ignoreEnvFile: true })];
    const service = { instances: urls('ab'), ejection: { duration: '1h' } };
    const { app, hosts, calls, states } = await simulated(service, {}, { imports });
    hosts.a = () => socketError('ECONNREFUSED');
    await calls(1);
    app.get(ConfigService).set('coapi.services.orders.instances', urls('ac'));
    expect(await calls(2)).toEqual(['c', 'c']);
    expect(await states()).toEqual(['ejected', 'up']);
  });

  it('stop start-up when nothing can give a service instances', async () => {
    const error = await failureOf(startApp({ apis: [{ api: OrdersApi, serviceId: 'orders' }] }));
    expect(error).toBeInstanceOf(CoApiDefinitionError);
    expect(error.message).toMatch(/Orders.*orders has no instances.*COAPI_SERVICES_ORDERS_INST/);
  });

  it.each([
    [{ instances: ['10.0.0.1:8080'] }, /number 1.*no http or https URL/],
    [{ instances: ['http://a', 'http://user:hush@b'] }, /number 2.*credentials/],
    [{ instances: ['http://a?key=hush'] }, /a query/],
    [{ instances: [{ url: 'http://a', weight: -1 }] }, /weight/],
    [{ instances: [{ url: 'http://a', wieght: 1 }] }, /wieght.*Did you mean weight/],
    [{ instances: [{ url: 'http://a', metadata: { a: {} } }] }, /metadata/],
    [{ strategy: 'fastest' }, /strategy.*least-loaded/],
    [{ strategy: {} }, /strategy.*choose\(\)/],
    [{ refresh: 0 }, /refresh.*longer than 0/],
    [{ healthCheck: 'health' }, /starts with a slash/],
    [{ subset: { size: 0 } }, /size.*1 or more/],
    [{ stickySession: { cookie: 'a b' } }, /cookie/],
  ])('refuse %j', async (service, message) => {
    const error = await failureOf(balanced({ instances: urls('a'), ...service }));
    expect(error).toBeInstanceOf(CoApiDefinitionError);
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain('hush');
  });
});

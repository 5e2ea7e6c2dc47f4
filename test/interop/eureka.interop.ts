import { inspect } from 'node:util';
import {
  CoApi,
  CoApiUnavailableError,
  GetExchange,
  PathVariable,
  remote,
  RequestParam,
} from 'nestjs-coapi';
import { discover } from '../discovery/support.js';
import { captureLogs, failureOf, startApp } from '../support/app.js';
import { deadUrl } from '../support/server.js';
import { eventually, TRANSPORTS } from './support/peer.js';
import { buildSpringPeers, startSpringPeer } from './support/spring.js';

@CoApi({ serviceId: 'order-service' })
class SpringOrderApi {
  @GetExchange('/orders/{id}')
  find(@PathVariable('id') id, @RequestParam('note') note?): Promise<any> {
    return remote(id, note);
  }
}

const PASSWORD = 'registry-secret';
let registry, orders, url;

function post(address, body) {
  const headers = {
    'content-type': 'application/json',
    authorization: `Basic ${btoa(`eureka:${PASSWORD}`)}`,
  };
  return fetch(address, { method: 'POST', headers, body: JSON.stringify(body) });
}

async function setStatus(status) {
  expect((await post(`${orders.url}/actuator/serviceregistry`, { status })).ok).toBe(true);
}

async function orderClient(options = {}) {
  const discovery = { type: 'eureka', url };
  const app = await startApp({
    apis: [SpringOrderApi],
    discovery,
    loadBalancer: { refresh: '100ms' },
    ...options,
  });
  return app.get(SpringOrderApi);
}

beforeAll(async () => {
  await buildSpringPeers();
  registry = await startSpringPeer('registry', {
    'spring.security.user.name': 'eureka',
    'spring.security.user.password': PASSWORD,
  });
  url = `http://eureka:${PASSWORD}@127.0.0.1:${registry.port}/eureka/`;
  orders = await startSpringPeer('orders', { 'eureka.client.service-url.defaultZone': url });
  const api = await orderClient();
  await eventually(() => api.find(1), 120_000);
}, 900_000);

it.each(TRANSPORTS)('finds a Spring Boot service and calls it over %s', async (transport) => {
  const api = await orderClient({ defaults: { transport } });
  expect(await api.find(7, 'a+b & größe')).toEqual({
    id: 7,
    note: 'a+b & größe',
    servedBy: 'spring',
  });
});

it('reads the id, zone, weight and metadata that Spring registered', async () => {
  const { instances } = await discover({ type: 'eureka', url });
  expect(await instances('Order-Service')).toMatchObject([
    { url: orders.url, id: 'orders-1', zone: 'eu-1', weight: 3, metadata: { version: 'v2' } },
  ]);
});

it('reads a secure port, an IP address and a virtual host name', async () => {
  const instance = {
    app: 'LEDGER',
    instanceId: 'ledger-1',
    vipAddress: 'books',
    hostName: 'ledger.corp.test',
    ipAddr: '127.0.0.9',
    status: 'UP',
    port: { $: 8080, '@enabled': false },
    securePort: { $: 8443, '@enabled': true },
    dataCenterInfo: {
      '@class': 'com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo',
      name: 'MyOwn',
    },
  };
  expect((await post(`${registry.url}/eureka/apps/LEDGER`, { instance })).status).toBe(204);
  const byName = await discover({ type: 'eureka', url });
  const [found] = await byName.instances('ledger');
  expect([found.url, found.metadata]).toEqual(['https://ledger.corp.test:8443', {}]);
  const byAddress = await discover({ type: 'eureka', url, preferIpAddress: true });
  expect(await byAddress.urls('books')).toEqual(['https://127.0.0.9:8443']);
  const otherCase = await discover({ type: 'eureka', url });
  await eventually(async () => expect(await otherCase.urls('Books')).toEqual([found.url]));
});

it('tells an unknown service from a wrong URL', async () => {
  const { urls } = await discover({ type: 'eureka', url });
  expect([await urls('unknown'), await urls('delta')]).toEqual([[], []]);
  const { api } = await discover({ type: 'eureka', url: url.replace(/eureka\/$/, 'wrong') });
  expect((await failureOf(api.list())).message).toContain('404');
});

it('asks the next server, with credentials from the environment', async () => {
  Object.assign(process.env, {
    COAPI_DISCOVERY_TYPE: 'eureka',
    COAPI_DISCOVERY_URL: `${await deadUrl()}, ${registry.url}`,
    COAPI_DISCOVERY_USERNAME: 'eureka',
    COAPI_DISCOVERY_PASSWORD: PASSWORD,
  });
  const api = await orderClient({ discovery: undefined });
  expect(await api.find(1)).toMatchObject({ servedBy: 'spring' });
});

it('says that a password is refused, without showing it', async () => {
  const logs = captureLogs();
  const api = await orderClient({
    discovery: { type: 'eureka', url: url.replace(PASSWORD, 'mistyped') },
  });
  const error = await failureOf(api.find(1));
  expect(error.message).toContain('401');
  expect(inspect([error, logs], { depth: 9 })).not.toContain('mistyped');
});

it('stops calling the service while it is marked down', async () => {
  const api = await orderClient();
  await api.find(1);

  await setStatus('DOWN');
  await eventually(() => expect(api.find(1)).rejects.toBeInstanceOf(CoApiUnavailableError));
  expect((await fetch(`${orders.url}/orders/1`)).status).toBe(200);

  await setStatus('UP');
  expect(await eventually(() => api.find(2))).toMatchObject({ id: 2 });
});

// Last, since it ends the registry.
it('goes on calling the service when Eureka dies', async () => {
  const logs = captureLogs();
  const api = await orderClient();
  await api.find(1);
  await registry.stop();
  await eventually(() => expect(logs.join()).toContain('Eureka at'));
  expect(await api.find(3)).toMatchObject({ id: 3 });
});

import { failureOf } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { discover } from './support.js';

const instance = (more = {}) => ({
  instanceId: 'orders-1',
  hostName: 'orders.test',
  ipAddr: '127.0.0.2',
  status: 'UP',
  port: { $: 8080, '@enabled': 'true' },
  securePort: { $: 443, '@enabled': 'false' },
  metadata: { '@class': 'java.util.Collections$EmptyMap' },
  ...more,
});

async function eureka(routes, settings = {}) {
  const server = await startServer(({ url }, response) =>
    json(response, routes[url], routes[url] ? 200 : 404),
  );
  return { server, ...(await discover({ type: 'eureka', url: server.url, ...settings })) };
}

const listing = (listed, settings?) =>
  eureka(
    { '/eureka/apps/ORDERS': { application: { name: 'ORDERS', instance: listed } } },
    settings,
  );

it('gives only the instances that are UP', async () => {
  const others = ['DOWN', 'STARTING', 'OUT_OF_SERVICE', 'UNKNOWN'].map((status, index) =>
    instance({ status, hostName: `h${index}.test` }),
  );
  const { instances, server } = await listing([...others, instance()]);
  const found = await instances();
  expect(found).toMatchObject([{ url: 'http://orders.test:8080', id: 'orders-1', weight: 1 }]);
  expect(found[0].metadata).toEqual({});
  expect(server.last.headers.accept).toBe('application/json');
});

it.each([
  [
    'the secure port',
    { securePort: { $: 8443, '@enabled': 'true' } },
    { url: 'https://orders.test:8443' },
  ],
  ['a port as text', { port: { $: '81' } }, { url: 'http://orders.test:81' }],
  ['an IPv6 host', { hostName: '::1' }, { url: 'http://[::1]:8080' }],
  [
    'labels',
    { metadata: { zone: 'a', weight: '4', hint: 'x' } },
    { zone: 'a', weight: 4, metadata: { hint: 'x' } },
  ],
  ['an AWS zone', { dataCenterInfo: { metadata: { 'availability-zone': 'b' } } }, { zone: 'b' }],
])('reads %s', async (_case, fields, expected) => {
  const { instances } = await listing([instance(fields)]);
  expect(await instances()).toMatchObject([expected]);
});

it('reads a list of one that is written as that one, at its address if that is preferred', async () => {
  const { urls } = await listing(instance(), { preferIpAddress: true });
  expect(await urls()).toEqual(['http://127.0.0.2:8080']);
});

it('falls back to the virtual host name', async () => {
  const { urls } = await eureka({
    '/eureka/vips/orders': { applications: { application: [{ instance: [instance()] }] } },
  });
  expect(await urls()).toEqual(['http://orders.test:8080']);
});

it('finds a virtual host name in another letter case, also in a list of them', async () => {
  const listed = [
    { vipAddress: 'Shop,ORDERS' },
    { secureVipAddress: 'Orders' },
    { vipAddress: 'orders2' },
  ];
  const application = {
    instance: listed.map((names, at) => instance({ hostName: `h${at}`, ...names })),
  };
  const { urls } = await eureka({
    '/eureka/vips/orders': { applications: { application: [] } },
    '/eureka/apps': { applications: { application } },
  });
  expect(await urls()).toEqual(['http://h0:8080', 'http://h1:8080']);
});

it.each([
  [
    'an unknown service',
    { '/eureka/vips/orders': { applications: { application: [] } } },
    'discovery lists none',
  ],
  ['a wrong URL', {}, 'answered 404'],
])('recognises %s', async (_case, routes, reason) => {
  const { api } = await eureka(routes);
  expect((await failureOf(api.list())).message).toContain(reason);
});

it.each([
  ['ann:p%40ss%2C%C3%BC', {}, 'ann:p@ss,ü'],
  ['ann:100%', {}, 'ann:100%'],
  ['ann:old', { username: 'bob', password: 'new' }, 'bob:new'],
])('signs in from the URL part %s and %j', async (userInfo, settings, expected) => {
  const server = await startServer((_request, response) =>
    json(response, { application: { instance: [] } }),
  );
  const url = `http://${userInfo}@127.0.0.1:${server.port}/registry/v2/`;
  await (await discover({ type: 'eureka', url, ...settings })).urls();
  expect(server.last).toMatchObject({
    url: '/registry/v2/apps/ORDERS',
    headers: { authorization: `Basic ${Buffer.from(expected).toString('base64')}` },
  });
});

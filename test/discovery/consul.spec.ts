import { failureOf } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { discover } from './support.js';

const entry = (service = {}, node = {}) => ({
  Node: { Node: 'node-1', Address: '127.0.0.2', Datacenter: 'dc1', ...node },
  Service: {
    ID: 'orders',
    Service: 'orders',
    Address: '',
    Port: 8080,
    Meta: null,
    Weights: { Passing: 1, Warning: 1 },
    ...service,
  },
  Checks: [{ CheckID: 'serfHealth', Status: 'passing' }],
});

async function consul(entries, settings = {}, headers = {}) {
  const server = await startServer((_request, response) => json(response, entries, 200, headers));
  return { server, ...(await discover({ type: 'consul', url: server.url, ...settings })) };
}

it('asks for the passing instances, with the token in a header', async () => {
  const settings = { token: 'acl-token', datacenter: 'dc2', namespace: 'shop', partition: 'eu' };
  const { urls, server } = await consul([entry()], settings);
  expect(await urls()).toEqual(['http://127.0.0.2:8080']);
  expect(server.last).toMatchObject({
    url: '/v1/health/service/orders?passing=true&dc=dc2&ns=shop&partition=eu',
    headers: { 'x-consul-token': 'acl-token' },
  });
});

it.each([
  ["the service's own address", entry({ Address: '::1' }), { url: 'http://[::1]:8080' }],
  ['the secure label', entry({ Meta: { secure: 'true' } }), { url: 'https://127.0.0.2:8080' }],
  ['the weight', entry({ Weights: { Passing: 10 }, Meta: { weight: '3' } }), { weight: 10 }],
  ['a weight label', entry({ Meta: { weight: '3' } }), { weight: 3, metadata: { weight: '3' } }],
  ['a zone label', entry({ Meta: { zone: 'a' }, Locality: { Zone: 'b' } }), { zone: 'a' }],
  [
    "the service's locality",
    entry({ Locality: { Zone: 'b' } }, { Locality: { Zone: 'c' } }),
    { zone: 'b' },
  ],
  ["the node's locality", entry({}, { Locality: { Zone: 'c' } }), { zone: 'c' }],
])('reads %s', async (_case, listed, expected) => {
  const { instances } = await consul([listed]);
  expect(await instances()).toMatchObject([expected]);
});

it('gives only the instances that have every tag', async () => {
  const entries = [null, ['v2'], ['eu', 'v2', 'x']].map((Tags, index) =>
    entry({ Tags, Port: 81 + index }),
  );
  const { urls } = await consul(entries, { tags: 'v2, eu' });
  expect(await urls()).toEqual(['http://127.0.0.2:83']);
});

it('tells apart the same service ID on two nodes', async () => {
  const { instances } = await consul([
    entry(),
    entry({}, { Node: 'node-2', Address: '127.0.0.3' }),
  ]);
  expect((await instances()).map(({ id }) => id)).toEqual(['node-1:orders', 'node-2:orders']);
});

it('lets no label turn a configured https into http', async () => {
  const { urls } = await consul([entry({ Meta: { secure: 'false' } })], { scheme: 'https' });
  expect(await urls()).toEqual(['https://127.0.0.2:8080']);
});

it.each([
  ['an unknown service', {}, 'discovery lists none'],
  [
    'a token that may not read',
    { 'x-consul-results-filtered-by-acls': 'true' },
    'needs service:read on orders',
  ],
])('recognises %s', async (_case, headers, reason) => {
  const { api } = await consul([], {}, headers);
  expect((await failureOf(api.list())).message).toContain(reason);
});

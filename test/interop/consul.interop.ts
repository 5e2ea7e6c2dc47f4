import { inspect } from 'node:util';
import { CoApiUnavailableError } from 'nestjs-coapi';
import { answers, discover, named } from '../discovery/support.js';
import { captureLogs, failureOf } from '../support/app.js';
import { startConsul } from './support/consul.js';
import { eventually, TRANSPORTS } from './support/peer.js';

const QUICK = { loadBalancer: { refresh: '50ms' } };
let consul, settings;

const register = (service, agent = consul) => agent.put('agent/service/register', service);

async function tokenFor(Name, Rules) {
  await consul.put('acl/policy', { Name, Rules });
  return (await consul.put('acl/token', { Policies: [{ Name }] })).SecretID;
}

/** Starts an instance of `orders` that answers with its id, and registers it as passing. */
async function startOrders(ID, agent = consul) {
  const { port } = await named(ID);
  const Check = { TTL: '10m', Status: 'passing' };
  await register({ ID, Name: 'orders', Address: '127.0.0.1', Port: port, Check }, agent);
}

async function expectAnswers(api, expected) {
  expect(await answers(api, 4)).toBe(expected);
}

beforeAll(async () => {
  consul = await startConsul({ acl: true });
  const rules = 'service_prefix "" { policy = "read" } node_prefix "" { policy = "read" }';
  const token = await eventually(() => tokenFor('reader', rules));
  settings = { type: 'consul', url: consul.url, token };
});

it.each(TRANSPORTS)('finds instances with a read-only token over %s', async (transport) => {
  await startOrders('a');
  await startOrders('b');
  const { api } = await discover(settings, { ...QUICK, defaults: { transport } });
  await eventually(() => expectAnswers(api, 'aabb'));
});

it.each([
  ['a failing check', 'check/fail/service:b', 'check/pass/service:b'],
  ['a warning', 'check/warn/service:b', 'check/pass/service:b'],
  ['maintenance', 'service/maintenance/b?enable=true', 'service/maintenance/b?enable=false'],
])('leaves an instance out for the time of %s', async (_case, down, up) => {
  await startOrders('a');
  await startOrders('b');
  const { api } = await discover(settings, QUICK);
  await eventually(() => expectAnswers(api, 'aabb'));
  await consul.put(`agent/${down}`);
  await eventually(() => expectAnswers(api, 'aaaa'));
  await consul.put(`agent/${up}`);
  await eventually(() => expectAnswers(api, 'aabb'));
});

it("reads the id, weight, zone, secure label and node's address", async () => {
  const Meta = { secure: 'true', zone: 'eu-1' };
  const Weights = { Passing: 5, Warning: 1 };
  await register({ ID: 'ledger-1', Name: 'ledger', Port: 8443, Meta, Weights });
  const { instances } = await discover(settings);
  expect(await instances('ledger')).toMatchObject([
    {
      url: 'https://127.0.0.1:8443',
      id: 'node-1:ledger-1',
      weight: 5,
      zone: 'eu-1',
      metadata: Meta,
    },
  ]);
});

it('gives only the instances that have every tag', async () => {
  for (const [index, Tags] of [[], ['v2'], ['eu', 'v2']].entries()) {
    await register({ ID: `stock-${index}`, Name: 'stock', Port: 81 + index, Tags });
  }
  const { urls } = await discover({ ...settings, tags: 'v2, eu', datacenter: 'dc1' });
  expect(await urls('stock')).toEqual(['http://127.0.0.1:83']);
});

it('tells an unknown service from an unknown datacenter', async () => {
  expect(await (await discover(settings)).urls('unknown')).toEqual([]);
  const { api } = await discover({ ...settings, datacenter: 'nowhere' });
  expect((await failureOf(api.list())).message).toContain('500');
});

it('says that a token is refused, without showing it', async () => {
  const logs = captureLogs();
  const { api } = await discover({ ...settings, token: 'mistyped' });
  const error = await failureOf(api.list());
  expect(error.message).toContain('403');
  expect(inspect([error, logs], { depth: 9 })).not.toContain('mistyped');
});

it('finds nothing without a token', async () => {
  await startOrders('a');
  const { api } = await discover({ ...settings, token: undefined });
  await expect(api.list()).rejects.toBeInstanceOf(CoApiUnavailableError);
});

it("finds instances through Consul's DNS", async () => {
  const open = await startConsul();
  await startOrders('a', open);
  await startOrders('b', open);
  const servers = `127.0.0.1:${open.dnsPort}`;
  const { api } = await discover(
    { type: 'dns', servers, name: '{service}.service.consul.' },
    QUICK,
  );
  await eventually(() => expectAnswers(api, 'aabb'));
});

it.each([
  [false, 3],
  [true, 8],
])(
  "with enable_truncate %s, Consul's DNS gives %d of 8 instances",
  async (enable_truncate, count) => {
    const open = await startConsul({ dns_config: { enable_truncate } });
    for (let at = 2; at < 10; at++)
      await register({ ID: `o${at}`, Name: 'orders', Address: `127.0.0.${at}`, Port: 81 }, open);
    const settings = {
      type: 'dns',
      servers: `127.0.0.1:${open.dnsPort}`,
      name: '{service}.service.consul.',
    };
    const { urls } = await discover(settings, QUICK);
    await eventually(async () => expect(await urls()).toHaveLength(count));
  },
);

// Last, since it ends the registry.
it('goes on calling the instances when Consul dies, and logs that once', async () => {
  await startOrders('a');
  await startOrders('b');
  const logs = captureLogs();
  const { api } = await discover(settings, QUICK);
  await eventually(() => expectAnswers(api, 'aabb'));
  await consul.stop();
  await eventually(() => expect(logs.join()).toContain('Consul at'));
  await expectAnswers(api, 'aabb');
  expect(logs.filter((line) => String(line).includes('Consul at'))).toHaveLength(1);
});

import { Injectable } from '@nestjs/common';
import { CoApiDefinitionError } from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { startNameServer } from './name-server.js';
import { discover, OrderApi } from './support.js';

const url = 'http://127.0.0.1:1';
const consulWith = (port) =>
  startServer((_request, response) =>
    json(response, [{ Service: { Address: '127.0.0.1', Port: port } }]),
  );

describe('start-up stops', () => {
  it.each([
    [{ url }, /discovery\.type is missing/],
    [{ type: 'zookeeper' }, /one of dns, eureka, consul, nacos/],
    ['eureka', /discovery\.url is missing\. Set it like http/],
    [{ type: 'consul', url: [] }, /discovery\.url is missing/],
    [{ type: 'nacos', url: 'localhost:8848' }, /starts with http:\/\//],
    [{ type: 'eureka', url, token: 'x' }, /discovery\.token has no meaning for eureka/],
    [{ type: 'dns', url }, /discovery\.url has no meaning for dns/],
    [{ type: 'nacos', url, username: 'ann' }, /discovery\.password is missing/],
    [{ type: 'consul', url, timeout: 0 }, /longer than 0/],
    [{ type: 'consul', url, token: 'a\nb' }, /token/],
    [{ type: 'dns', record: 'A' }, /discovery\.port is missing/],
    [{ type: 'dns', record: 'SRV', port: 80 }, /discovery\.port has no meaning for SRV/],
    [{ type: 'dns', servers: 'ns.test' }, /an IP address/],
    [{ type: 'dns', servers: '127.0.0.1:0' }, /an IP address/],
    [{ type: 'dns', name: '{name}.test' }, /a DNS name/],
  ])('for %j', async (discovery, problem) => {
    const error = await failureOf(discover(discovery));
    expect(error).toBeInstanceOf(CoApiDefinitionError);
    expect(error.problems[0]).toMatch(problem);
  });

  it.each([
    'ann:hidden@host',
    'http://ann:hidden#1@host',
    'http://ann:12/hidden@host',
    'http://ann:hidden,x@host',
  ])('for the URL %s without quoting it', async (bad) => {
    process.env.COAPI_DISCOVERY_URL = bad;
    const { message } = await failureOf(discover('eureka'));
    expect(message).toMatch(/COAPI_DISCOVERY_URL.*Percent-encode/);
    expect(message).not.toContain('hidden');
  });

  it("at the place of a service's own settings", async () => {
    const error = await failureOf(
      discover(undefined, { services: { orders: { discovery: 'consul' } } }),
    );
    expect(error.message).toContain('services.orders.discovery.url is missing');
  });
});

it('merges the environment with code, field by field', async () => {
  const consul = await consulWith(81);
  Object.assign(process.env, {
    COAPI_DISCOVERY_URL: `${consul.url}/,`,
    COAPI_DISCOVERY_NAMESPACE: 'shop',
  });
  await (await discover({ type: 'consul', url, datacenter: 'dc2' })).urls();
  expect(consul.last.url).toBe('/v1/health/service/orders?passing=true&dc=dc2&ns=shop');
});

it('lets one service use another kind of registry', async () => {
  const consul = await consulWith(81);
  const dns = await startNameServer({ 'billing.test': { A: ['127.0.0.2'] } });
  const billing = { discovery: { ...dns.settings, name: 'billing.test', port: 82 } };
  const { urls } = await discover({ type: 'consul', url: consul.url }, { services: { billing } });
  expect([await urls(), await urls('billing')]).toEqual([
    ['http://127.0.0.1:81'],
    ['http://127.0.0.2:82'],
  ]);
});

it('serves a client that has no application', async () => {
  const consul = await consulWith((await startServer()).port);
  Object.assign(process.env, { COAPI_DISCOVERY_TYPE: 'consul', COAPI_DISCOVERY_URL: consul.url });
  expect(await clientOf(OrderApi).list()).toEqual({ ok: true });
});

it('shares one registry client among services with equal settings, and only those', async () => {
  const nacos = await startServer((_request, response) =>
    json(response, { accessToken: 'token', data: [{ ip: '127.0.0.2', port: 81 }] }),
  );
  const account = (username) => ({
    discovery: { type: 'nacos', url: nacos.url, username, password: 'x' },
  });
  const services = { orders: account('ann'), billing: account('ann'), stock: account('bob') };
  const { urls } = await discover(undefined, { services });
  for (const id of Object.keys(services)) expect(await urls(id)).toHaveLength(1);
  const logins = nacos.requests.filter(({ method }) => method === 'POST').map(({ body }) => body);
  expect(logins.sort()).toEqual(['username=ann&password=x', 'username=bob&password=x']);
});

it("takes a user's own client, as an object or an injectable class", async () => {
  @Injectable()
  class OwnDiscovery {
    getInstances(serviceId) {
      return [`http://${serviceId}.test`];
    }
  }
  const literal = { getInstances: OwnDiscovery.prototype.getInstances };
  for (const own of [OwnDiscovery, new OwnDiscovery(), literal]) {
    expect(await (await discover(own)).urls()).toEqual(['http://orders.test']);
  }
});

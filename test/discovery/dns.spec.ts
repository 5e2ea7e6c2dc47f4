import { parseSearchList } from '../../lib/features/discovery/dns/search-list.js';
import { until } from '../load-balancer/support.js';
import { failureOf } from '../support/app.js';
import { deadUrl, json, startServer } from '../support/server.js';
import { startNameServer } from './name-server.js';
import { discover } from './support.js';

async function lookUp(zone, settings = {}) {
  const dns = await startNameServer(zone);
  return { ...dns, ...(await discover({ ...dns.settings, ...settings })) };
}

const srv = (port, more = {}) => ({ target: 'node.test', port, priority: 0, weight: 0, ...more });
const node = { 'node.test': { A: ['127.0.0.1'] } };

describe('address records', () => {
  const zone = { orders: { A: ['127.0.0.3', '127.0.0.2'], AAAA: ['::1'] } };

  it('lead a call to the instance', async () => {
    const server = await startServer((_request, response) => json(response, 'found'));
    const { api } = await lookUp({ orders: { A: ['127.0.0.1'] } }, { port: server.port });
    expect(await api.list()).toBe('found');
  });

  it.each([
    [{}, ['http://127.0.0.2:81', 'http://127.0.0.3:81', 'http://[::1]:81']],
    [{ record: 'A' }, ['http://127.0.0.2:81', 'http://127.0.0.3:81']],
    [{ record: 'AAAA', scheme: 'https' }, ['https://[::1]:81']],
  ])('give one instance an address with %j', async (settings, expected) => {
    const { urls } = await lookUp(zone, { port: 81, ...settings });
    expect(await urls()).toEqual(expected);
  });

  it('are used when only the other family fails', async () => {
    const { urls } = await lookUp({ orders: { A: ['127.0.0.2'], AAAA: 'fail' } }, { port: 81 });
    expect(await urls()).toEqual(['http://127.0.0.2:81']);
  });

  it('are not taken to be gone when their query fails', async () => {
    const { api } = await lookUp({ orders: { A: 'fail' } }, { port: 81 });
    expect((await failureOf(api.list())).message).toContain(
      'A query for orders failed (ESERVFAIL)',
    );
  });
});

describe('SRV records', () => {
  it('give the port, under a name made from the service id', async () => {
    const zone = { ...node, '_http._tcp.order_service.test': { SRV: [srv(82), srv(81)] } };
    const { instances } = await lookUp(zone, { name: '_http._tcp.{service}.test' });
    expect(await instances('order_service')).toMatchObject([
      { url: 'http://127.0.0.1:81', weight: 1 },
      { url: 'http://127.0.0.1:82', weight: 1 },
    ]);
  });

  it("share a weight among their target's addresses, and leave 0 a small chance", async () => {
    const { instances } = await lookUp({
      ...node,
      'pair.test': { A: ['127.0.0.2', '127.0.0.3'] },
      orders: { SRV: [srv(81), srv(82, { target: 'pair.test', weight: 10 })] },
    });
    expect((await instances()).map(({ weight }) => weight)).toEqual([0.01, 5, 5]);
  });

  it('keep the name of an https target, for its certificate', async () => {
    const { urls } = await lookUp({ ...node, orders: { SRV: [srv(8443)] } }, { scheme: 'https' });
    expect(await urls()).toEqual(['https://node.test:8443']);
  });

  it('give the lowest priority that can be reached, or else the lowest', async () => {
    const [first, second] = [await startServer(), await startServer()];
    const dead = Number(new URL(await deadUrl()).port);
    const SRV = [
      srv(second.port, { priority: 10 }),
      srv(first.port, { priority: 9 }),
      srv(dead, { priority: 1 }),
    ];
    const urls = async () => (await lookUp({ ...node, orders: { SRV } })).urls();
    expect(await urls()).toEqual([first.url]);
    await first.close();
    expect(await urls()).toEqual([second.url]);
    await second.close();
    expect(await urls()).toEqual([`http://127.0.0.1:${dead}`]);
  });

  it.each([
    ['an unknown name', {}],
    ['a name with other records only', { orders: { A: ['127.0.0.1'] } }],
    ['the target "."', { orders: { SRV: [srv(0, { target: '.' })] } }],
  ])('give nothing for %s', async (_case, zone) => {
    const { api } = await lookUp(zone);
    expect((await failureOf(api.list())).message).toContain('discovery lists none');
  });
});

describe('a short name', () => {
  const DOMAINS = ['web.svc.cluster.test', 'svc.cluster.test'];
  const zone = {
    'orders.shop.svc.cluster.test': { A: ['127.0.0.2'] },
    'orders.shop': { A: ['127.0.0.3'] },
  };
  const settings = { port: 81, record: 'A', name: '{service}.shop', searchDomains: DOMAINS };

  it("is completed by a pod's search list", async () => {
    Object.assign(process.env, { LOCALDOMAIN: DOMAINS.join(' '), RES_OPTIONS: 'ndots:5' });
    const { urls, queries } = await lookUp(zone, { ...settings, searchDomains: undefined });
    expect(await urls()).toEqual(['http://127.0.0.2:81']);
    expect(queries.map((query) => query.toLowerCase())).toEqual(
      DOMAINS.map((domain) => `a orders.shop.${domain}`),
    );
  });

  it.each([
    ['has enough dots', 'ndots:1', '{service}.shop'],
    ['ends in a dot', 'ndots:5', '{service}.shop.'],
  ])('is taken as it is if it %s', async (_case, options, name) => {
    process.env.RES_OPTIONS = options;
    const { urls } = await lookUp(zone, { ...settings, name });
    expect(await urls()).toEqual(['http://127.0.0.3:81']);
  });

  it('does not fall through to a namesake when a query fails', async () => {
    process.env.RES_OPTIONS = 'ndots:5';
    const { urls } = await lookUp(
      { ...zone, [`orders.shop.${DOMAINS[0]}`]: { A: 'fail' } },
      settings,
    );
    expect(await urls()).toEqual([]);
  });

  it.each([
    ['', [], 1],
    ['search a.test b.test\nnameserver 127.0.0.1\noptions ndots:5\n', ['a.test', 'b.test'], 5],
    ['search a.test\r\ndomain\tb.test\r\n# search c.test\r\noptions edns0 ndots:0', ['b.test'], 0],
  ])('follows the resolv.conf %j', (text, domains, ndots) => {
    expect(parseSearchList(text, {})).toEqual({ domains, ndots });
  });
});

it('asks the next name server when one is silent', async () => {
  const silent = await startNameServer({ orders: { A: 'silent' } });
  const good = await startNameServer({ orders: { A: ['127.0.0.2'] } });
  const servers = [silent.address, good.address];
  const { urls } = await discover({
    ...good.settings,
    servers,
    port: 81,
    record: 'A',
    timeout: 300,
  });
  expect(await urls()).toEqual(['http://127.0.0.2:81']);
  expect(silent.queries).not.toEqual([]);
});

it('stays with the domain that has answered when its last record goes', async () => {
  const zone = {
    'orders.shop.svc.test': { A: ['127.0.0.2'] },
    'orders.shop': { A: ['127.0.0.9'] },
  };
  process.env.RES_OPTIONS = 'ndots:5';
  const dns = await startNameServer(zone);
  const settings = { ...dns.settings, port: 81, searchDomains: ['own.test', 'svc.test'] };
  const { urls } = await discover(settings, { loadBalancer: { refresh: 5 } });
  const shows = (expected) => until(async () => String(await urls('orders.shop')) === expected);
  await shows('http://127.0.0.2:81');
  delete zone['orders.shop.svc.test'];
  await shows('');
  zone['orders.shop.own.test'] = { A: ['127.0.0.3'] };
  await shows('http://127.0.0.3:81');
  expect(dns.queries).not.toContain('A orders.shop');
});

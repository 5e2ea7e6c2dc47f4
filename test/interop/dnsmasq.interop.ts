import { answers, discover, named } from '../discovery/support.js';
import { captureLogs, failureOf } from '../support/app.js';
import { eventually, freePort, startPeer } from './support/peer.js';

/** dnsmasq with only these records, under `.test`, and no upstream server. */
async function startDnsmasq(records, port?) {
  port ??= await freePort();
  const isolated = ['conf-file=/dev/null', 'no-resolv', 'no-hosts', 'pid-file=', 'local=/test/'];
  const listening = ['no-daemon', 'bind-interfaces', 'listen-address=127.0.0.1', `port=${port}`];
  const args = [...isolated, ...listening, ...records].map((option) => `--${option}`);
  const peer = await startPeer({ command: 'dnsmasq', args, aptPackage: 'dnsmasq-base', port });
  return { ...peer, settings: { type: 'dns', servers: `127.0.0.1:${port}`, searchDomains: [] } };
}

const HOST = 'host-record=node.corp.test,127.0.0.1';
const NAME = '_http._tcp.{service}.corp.test';
const srv = ({ port }, priority = 0, weight = 0) =>
  `srv-host=_http._tcp.orders.corp.test,node.corp.test,${port},${priority},${weight}`;

it('shares calls by the weights of SRV records', async () => {
  const [a, b] = [await named('a'), await named('b')];
  const dns = await startDnsmasq([HOST, srv(a, 0, 30), srv(b, 0, 10)]);
  const { api } = await discover(
    { ...dns.settings, name: NAME },
    { loadBalancer: { strategy: 'weighted' } },
  );
  expect(await answers(api, 8)).toBe('aaaaaabb');
});

it('turns to the next priority when the first is gone', async () => {
  const [main, backup] = [await named('m'), await named('b')];
  const dns = await startDnsmasq([HOST, srv(backup, 20), srv(main, 10)]);
  const { api } = await discover(
    { ...dns.settings, name: NAME },
    { loadBalancer: { refresh: '50ms' } },
  );
  expect(await answers(api, 4)).toBe('mmmm');
  await main.close();
  await eventually(async () => expect(await api.list()).toBe('b'));
});

it('keeps its list while dnsmasq is down, and follows the records once it is back', async () => {
  const [a, b] = [await named('a'), await named('b')];
  const dns = await startDnsmasq([HOST, srv(a)]);
  const { api } = await discover(
    { ...dns.settings, name: NAME },
    { loadBalancer: { refresh: '50ms' } },
  );
  expect(await api.list()).toBe('a');
  const logs = captureLogs();
  await dns.stop();
  await eventually(() => expect(logs.join()).toContain('discovery failed'));
  expect(await answers(api, 3)).toBe('aaa');
  await startDnsmasq([HOST, srv(b)], dns.port);
  await eventually(async () => expect(await api.list()).toBe('b'));
});

it('finds the A and AAAA records of a headless service by its short name', async () => {
  const name = 'orders.shop.svc.cluster.test';
  const dns = await startDnsmasq([
    `host-record=${name},127.0.0.1,::1`,
    `host-record=${name},127.0.0.2`,
  ]);
  // As in a pod.
  process.env.RES_OPTIONS = 'ndots:5';
  const searchDomains = ['web.svc.cluster.test', 'svc.cluster.test'];
  const { urls } = await discover({ ...dns.settings, searchDomains, port: 8080 });
  expect(await urls('orders.shop')).toEqual([
    'http://127.0.0.1:8080',
    'http://127.0.0.2:8080',
    'http://[::1]:8080',
  ]);
});

it('has no instance of an unknown service, or of one that is not offered', async () => {
  const dns = await startDnsmasq(['srv-host=_http._tcp.closed.corp.test']);
  const { urls } = await discover({ ...dns.settings, name: NAME });
  expect([await urls('unknown'), await urls('closed')]).toEqual([[], []]);
});

it('names the query that dnsmasq refuses', async () => {
  const dns = await startDnsmasq([]);
  const { api } = await discover({ ...dns.settings, name: '{service}.example' });
  expect((await failureOf(api.list())).message).toContain(
    'SRV query for orders.example failed (EREFUSED)',
  );
});

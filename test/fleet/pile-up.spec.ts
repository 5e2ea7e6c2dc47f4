import { tally } from '../load-balancer/support.js';
import { after, listen, never } from '../resilience/support.js';
import { fleet, healthy, STRATEGIES } from './simulation.js';

describe.each(STRATEGIES)('under %s', (strategy) => {
  test.each([0, 1000])(
    'an instance that hangs after %d ms traps at most 24 of 64 callers',
    async (warmUp) => {
      const { hosts, load } = await fleet({ strategy });
      const messages = listen('coapi:balancer:pile-up');
      // A stopped process does not answer what it has taken either.
      let stopped = warmUp === 0;
      hosts.b = () => healthy().then((status) => (stopped ? never() : status));
      const run = load(64);
      await run(warmUp);
      stopped = true;
      const { stuck, failed } = await run(5000);
      expect([stuck > 0, failed]).toEqual([true, 0]);
      expect(stuck).toBeLessThanOrEqual(24);
      expect(messages).toContainEqual({
        serviceId: 'fleet',
        url: 'http://b',
        unanswered: expect.any(Number),
      });
    },
  );

  test('slow and long-polling methods eject nobody, and starve nobody', async () => {
    const { api, hosts, load, ejections } = await fleet({ strategy });
    const times = { '/poll': () => 1000 + Math.random() * 20_000, '/report': () => 2000 };
    hosts.all = ({ path }) => (times[path] ? after(times[path](), 200) : healthy());
    const methods = ['poll', 'poll', 'report', 'get'];
    const { hosts: served, failed } = await load(64, (caller) => api[methods[caller % 4]]())(
      10_000,
    );
    expect([failed, ejections]).toEqual([0, []]);
    for (const count of Object.values(tally(served)))
      expect(count / served.length).toBeGreaterThan(0.15);
  });
});

test('an instance that holds all the long polls still gets its share of the other calls', async () => {
  const { api, hosts, load } = await fleet({ stickySession: true });
  hosts.all = ({ headers }) => (headers.cookie ? never() : healthy());
  const run = load(3, () => api.get());
  await run(500);
  for (let poll = 0; poll < 20; poll++)
    api.get({ headers: { cookie: 'sc-lb-instance-id=a:80' } }).catch(() => {});
  const { a, b } = tally((await run(3000)).hosts);
  expect(a / b).toBeGreaterThan(0.5);
});

test('an instance that refuses at once draws no calls from its busy peers', async () => {
  const { hosts, load } = await fleet();
  hosts.a = () => after(5, 403);
  const { hosts: served } = await load(64)(2000);
  expect(tally(served).a / served.length).toBeLessThan(0.4);
});

test('one that hangs traps no more when its peers answer half their calls with a 404', async () => {
  const { hosts, load } = await fleet();
  Object.assign(hosts, { a: never, all: () => healthy(Math.random() < 0.5 ? 404 : 200) });
  expect((await load(64)(5000)).stuck).toBeLessThanOrEqual(28);
});

test('an instance gets calls again as soon as it answers', async () => {
  const { hosts, load } = await fleet();
  const resumed = after(3000, 200);
  hosts.a = () => resumed.then(healthy);
  const run = load(64);
  await run(3300);
  const { hosts: served, stuck } = await run(1000);
  expect(stuck).toBe(0);
  expect(tally(served).a / served.length).toBeGreaterThan(0.28);
});

test('calls that their callers give up on pile up too, and one a second tries again', async () => {
  const { api, hosts, load } = await fleet();
  hosts.a = never;
  const impatient = () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 200);
    return api.get({ signal: controller.signal });
  };
  const run = load(1, impatient);
  expect(tally((await run(6000)).hosts).a).toBeLessThanOrEqual(8);
  delete hosts.a;
  await run(1500);
  const { a, b } = tally((await run(3000)).hosts);
  expect(Math.abs(a - b)).toBeLessThanOrEqual(1);
});

test('weights hold under load, and a weight of 0 takes nothing from one that hangs', async () => {
  const instances = Object.entries({ a: 6, b: 2, c: 0 }).map(([name, weight]) => ({
    url: `http://${name}`,
    weight,
  }));
  const { hosts, load } = await fleet({ strategy: 'weighted', instances });
  const run = load(64);
  const { a, b } = tally((await run(3000)).hosts);
  expect(a / b).toBeCloseTo(3, 0);
  hosts.b = never;
  expect(tally((await run(2000)).hosts).c).toBeUndefined();
});

import { jest } from '@jest/globals';
import { tally } from '../load-balancer/support.js';
import { after, inTurn, listen } from '../resilience/support.js';
import { fleet, healthy, STRATEGIES } from './simulation.js';

const sometimes = (share) => () => healthy(Math.random() < share ? 500 : 200);
const ejected = (messages) => [...new Set(messages.map(({ url }) => url))];

describe('one instance of three that answers 500', () => {
  test.each([
    ...STRATEGIES.map((strategy) => [strategy, {}]),
    ['round-robin', { circuitBreaker: true }],
    ['round-robin', { circuitBreaker: { failures: 2, failureRate: 0.1 } }],
  ])(
    'fails under 1% of calls with %s and %j, and no POST is sent twice',
    async (strategy, client) => {
      const { hosts, load, transport } = await fleet({ strategy }, client);
      const circuit = listen('coapi:circuit');
      const run = load(64);
      await run(500);
      hosts.b = () => after(5, 500);
      const { calls, failed } = await run(5000);
      expect(failed).toBeGreaterThan(0);
      expect(failed / calls).toBeLessThan(0.01);
      expect(circuit).toEqual([]);
      const posts = transport.requests.filter(({ body }) => body).map(({ body }) => String(body));
      expect(new Set(posts).size).toBe(posts.length);
    },
  );

  test('opens no circuit when it does so from the first call', async () => {
    const { hosts, load } = await fleet({}, { circuitBreaker: true });
    const circuit = listen('coapi:circuit');
    hosts.a = () => after(5, 500);
    await load(64)(1000);
    expect(circuit).toEqual([]);
  });

  test('fails its trials with a 500, and has its share again once it is well', async () => {
    const { hosts, load, ejections } = await fleet();
    hosts.a = () => healthy(500);
    const run = load(6);
    await run(5000);
    delete hosts.a;
    await run(4500);
    expect(ejections.map(({ state, source, duration }) => [state, source, duration])).toEqual([
      ['ejected', 'outliers', 1000],
      ['ejected', 'outliers', 2000],
      ['ejected', 'outliers', 4000],
      ['restored', 'outliers', undefined],
    ]);
    const { a, b } = tally((await run(2000)).hosts);
    expect(a / b).toBeGreaterThan(0.8);
  });

  test('is found by one caller who waits for each answer', async () => {
    const { api, hosts, states } = await fleet({}, {}, 'ab');
    Object.assign(hosts, { a: () => 500, b: () => 200 });
    const results = await inTurn(100, () => (jest.advanceTimersByTime(1), api.get()));
    expect(results.filter((each) => each instanceof Error).length).toBeLessThanOrEqual(10);
    expect(await states()).toEqual(['ejected', 'up']);
  });

  test.each([{ outliers: false }, false])('stays with ejection %j', async (ejection) => {
    const { hosts, load, ejections } = await fleet({ ejection });
    hosts.a = () => healthy(500);
    await load(16)(2000);
    expect(ejections).toEqual([]);
  });
});

test.each([
  [0.4, 0],
  [1, 0.3],
])('a share of %d beside peers with %d sits out', async (own, others) => {
  const { hosts, load, ejections } = await fleet();
  Object.assign(hosts, { a: sometimes(own), all: sometimes(others) });
  await load(32)(4000);
  expect(ejected(ejections)).toEqual(['http://a']);
});

test('one that fails only some calls sits out longer each time', async () => {
  const { hosts, load, ejections } = await fleet();
  hosts.a = sometimes(0.5);
  await load(24)(12_000);
  const durations = ejections.flatMap(({ duration }) => duration ?? []);
  expect(durations.slice(0, 3)).toEqual([1000, 2000, 4000]);
});

test.each([
  ['abc', 1],
  ['abcd', 2],
  ['abcdef', 3],
])('of %s, where all but the last fall ill in turn, %d sit out', async (names, most) => {
  const { hosts, load, states } = await fleet({ ejection: { duration: '1m' } }, {}, names);
  const run = load(32);
  for (const name of names.slice(0, -1)) {
    hosts[name] = () => healthy(500);
    await run(1500);
  }
  expect(tally(await states()).ejected).toBe(most);
});

test('one among 1,000 is found', async () => {
  const names = Array.from({ length: 1000 }, (_, index) => `i${index}`);
  const { api, hosts, ejections } = await fleet({}, {}, names);
  Object.assign(hosts, { i7: () => 500, all: () => 200 });
  await inTurn(12_000, () => api.get());
  expect(ejected(ejections)).toEqual(['http://i7']);
});

describe('nobody is ejected', () => {
  test.each([0, 0.05, 0.3, 0.7, 1])('when all fail a share of %d', async (share) => {
    const { hosts, load, ejections } = await fleet();
    hosts.all = sometimes(share);
    await load(64)(8000);
    expect(ejections).toEqual([]);
  });

  test.each(STRATEGIES)(
    'under %s, when all begin to fail at once, and stop again',
    async (strategy) => {
      const { hosts, load, ejections } = await fleet({ strategy });
      const run = load(64);
      for (let round = 0; round < 3; round++) {
        hosts.all = () => healthy();
        await run(1000);
        hosts.all = () => after(20, 500);
        await run(200);
      }
      expect(ejections).toEqual([]);
    },
  );

  test.each(['ab', 'abc'])(
    'of %s, when a broken method comes round in step with the rotation',
    async (names) => {
      const { api, hosts, ejections } = await fleet({}, {}, names);
      hosts.all = ({ path }) => (path === '/report' ? 500 : 200);
      await inTurn(1500, (index) => (index % names.length ? api.get() : api.report()));
      expect(ejections).toEqual([]);
    },
  );

  test('for 4xx answers', async () => {
    const { hosts, load, ejections } = await fleet();
    hosts.a = () => healthy(404);
    await load(16)(2000);
    expect(ejections).toEqual([]);
  });
});

import { Injectable } from '@nestjs/common';
import fc from 'fast-check';
import { after, inTurn, seedRandom, settle, useFakeClock } from '../resilience/support.js';
import { failureOf } from '../support/app.js';
import { balanced, simulated, tally, urls } from './support.js';

beforeEach(() => seedRandom());

describe('round-robin', () => {
  it('is the default, and counts a URL that is listed twice once', async () => {
    const { calls } = await simulated({ instances: urls('abac') });
    expect((await calls(6)).join('')).toBe('abcabc');
  });

  it('shares out the retries of a failing instance, and keeps its own rotation', async () => {
    const service = { instances: urls('abc'), ejection: false };
    const { calls, hosts } = await simulated(service, { retry: { budget: false } });
    hosts.a = 503;
    expect(tally(await calls(12))).toEqual({ b: 6, c: 6 });
  });
});

it('random spreads calls evenly, in no rotation', async () => {
  const served = await (await simulated({ instances: urls('abc'), strategy: 'random' })).calls(600);
  expect(Math.min(...['a', 'b', 'c'].map((host) => tally(served)[host]))).toBeGreaterThan(160);
  expect(served.join('')).toContain('aaa');
});

describe('weighted', () => {
  async function choices(weights, count) {
    const instances = weights.map((weight, index) => ({ url: `http://h${index}`, weight }));
    const { balancer, app } = await balanced({ instances, strategy: 'weighted' });
    const chosen = await inTurn(count, () => balancer.choose('orders'));
    await app.close();
    return chosen.map(({ url }) => Number(url.slice('http://h'.length)));
  }
  const shares = (weights, chosen) => weights.map((_, index) => tally(chosen)[index] ?? 0);

  it('gives each instance exactly its weight in every cycle', async () => {
    const lists = fc.array(fc.nat(40), { minLength: 1, maxLength: 8 });
    const property = fc.asyncProperty(lists, async (weights) => {
      const total = weights.reduce((a, b) => a + b);
      expect(shares(weights, await choices(weights, total))).toEqual(weights);
    });
    await fc.assert(property, { seed: 5, numRuns: 25 });
  });

  it.each([
    [[0.5, 1.5], 8, [2, 6]],
    [[0, 0], 8, [4, 4]],
    [[0, 1], 8, [0, 8]],
    [[60_000, 20_000], 8, [6, 2]],
  ])('shares by %j', async (weights, count, expected) => {
    expect(shares(weights, await choices(weights, count))).toEqual(expected);
  });

  it.each([[[3_000_001, 1_000_000]], [[3e-9, 1e-9]], [[3e300, 1e300]]])(
    'keeps the shares of %j',
    async (weights) => {
      expect(shares(weights, await choices(weights, 400))[0] / 400).toBeCloseTo(0.75, 1);
    },
  );

  it("spreads out a heavy instance's turns", async () => {
    expect((await choices([51, 50], 101)).join('')).not.toMatch(/0000|1111/);
  });

  it('reads a weight from metadata', async () => {
    const instances = [{ url: 'http://a', metadata: { weight: '3' } }, 'http://b'];
    const { calls } = await simulated({ instances, strategy: 'weighted' });
    expect(tally(await calls(8))).toEqual({ a: 6, b: 2 });
  });
});

describe('least-loaded', () => {
  beforeEach(useFakeClock);

  /** Each host takes its milliseconds in `speeds`; `run` gives the hosts' shares of its calls. */
  async function pool(speeds, service = {}) {
    const instances = urls(Object.keys(speeds));
    const { balancer } = await balanced({ instances, strategy: 'least-loaded', ...service });
    const failing = new Set();
    const run = async (callers, count, pause = 0) => {
      const served = [];
      const action = async ({ url }) => {
        const host = url.slice('http://'.length);
        served.push(host);
        await after(speeds[host]);
        if (failing.has(host)) throw Object.assign(new Error('failed'), { status: 500 });
      };
      const caller = async () => {
        while (served.length < count) {
          await balancer.execute('orders', action).catch(() => {});
          if (pause) await after(pause);
        }
      };
      await settle(Promise.all(Array.from({ length: callers }, caller)));
      return (host) => (tally(served)[host] ?? 0) / served.length;
    };
    return { run, failing, balancer };
  }

  it.each([
    [{ a: 100, b: 10 }, 1],
    [{ a: 100, b: 10 }, 64],
    [{ a: 100, b: 10, c: 10 }, 1],
    [{ a: 100, b: 10, c: 10 }, 8],
    [{ a: 100, b: 10, c: 10 }, 64],
  ])('of %j, with %i callers, gives the slow one under a tenth', async (speeds, callers) => {
    const share = await (await pool(speeds)).run(callers, 1000);
    expect(share('a')).toBeGreaterThan(0);
    expect(share('a')).toBeLessThan(0.1);
  });

  it('does so when calls are a minute apart', async () => {
    const share = await (await pool({ a: 100, b: 10 })).run(1, 200, 60_000);
    expect(share('a')).toBeLessThan(0.1);
  });

  it('spreads calls over instances that are about as fast', async () => {
    const share = await (await pool({ a: 10, b: 11, c: 12 })).run(1, 300);
    expect(Math.min(share('a'), share('b'), share('c'))).toBeGreaterThan(0.2);
  });

  it('takes a slow instance back once it is fast', async () => {
    const speeds = { a: 500, b: 50 };
    const { run } = await pool(speeds);
    await run(1, 50);
    speeds.a = 50;
    await run(1, 150);
    expect((await run(1, 200))('a')).toBeGreaterThan(0.35);
  });

  it.each([1, 64])('does not favour an instance that fails at once (%i callers)', async (count) => {
    const { run, failing } = await pool({ a: 1, b: 50, c: 50 });
    failing.add('a');
    expect((await run(count, 1000))('a')).toBeLessThan(0.1);
  });

  it('does not flood an instance that it knows nothing of', async () => {
    const { run, balancer } = await pool({ a: 10 }, { instances: urls('ab') });
    // Only a is ever measured: a call that ends this way says nothing of b.
    await settle(
      inTurn(20, () =>
        balancer.execute('orders', ({ url }) =>
          url === 'http://a' ? after(10) : Promise.reject(new Error('not sent')),
        ),
      ),
    );
    expect((await run(40, 40))('b')).toBe(0.5);
  });
});

describe("a user's strategy", () => {
  it('gets the candidates and the request', async () => {
    const seen = [];
    const strategy = {
      choose(instances, { serviceId, request }) {
        seen.push([instances.map(({ id }) => id).join(), serviceId, request.path]);
        return instances.at(-1);
      },
    };
    const { calls, hosts } = await simulated({ instances: urls('abc'), strategy });
    hosts.c = 503;
    expect(await calls(1)).toEqual(['b']);
    expect(seen).toEqual([
      ['a:80,b:80,c:80', 'orders', '/orders'],
      ['a:80,b:80', 'orders', '/orders'],
    ]);
  });

  it('may be an injectable class', async () => {
    @Injectable()
    class Preference {
      readonly index = 1;
    }
    @Injectable()
    class Preferring {
      constructor(private readonly preference: Preference) {}
      choose(instances) {
        return instances[this.preference.index];
      }
    }
    const service = { instances: urls('abc'), strategy: Preferring };
    const { calls } = await simulated(service, {}, { providers: [Preference, Preferring] });
    expect(await calls(2)).toEqual(['b', 'b']);
  });

  it.each([undefined, { url: 'http://z' }])('fails the call if it chooses %j', async (choice) => {
    const strategy = { choose: () => choice };
    const { api, attempts } = await simulated({ instances: urls('ab'), strategy });
    expect((await failureOf(api.list())).message).toContain('must return one of the instances');
    expect(attempts()).toBe('');
  });
});

import { jest } from '@jest/globals';
import fc from 'fast-check';
import {
  CallOptions,
  CoApi,
  CoApiTimeoutError,
  CoApiUnavailableError,
  GetExchange,
  getCoApiToken,
  remote,
} from 'nestjs-coapi';
import { deferred, times } from '../auth/support.js';
import { after, OrdersApi, scripted, settle, useFakeClock } from '../resilience/support.js';
import { clientOf, failureOf, startApp } from '../support/app.js';
import { turns } from '../support/clock.js';
import { onEveryPath } from '../support/paths.js';
import { json, startServer } from '../support/server.js';

@CoApi({ name: 'Search' })
abstract class SearchApi {
  @GetExchange('/search', { rateLimit: { limit: 1, per: '1s' }, maxConcurrent: 1 })
  search(): Promise<string> {
    return remote();
  }

  @GetExchange('/ping', { rateLimit: false, maxConcurrent: false })
  ping(): Promise<string> {
    return remote();
  }

  @GetExchange('/file', { responseType: 'stream' })
  file(@CallOptions() options?): Promise<any> {
    return remote(options);
  }
}

const baseUrl = 'http://a.test';

function limited(settings, answer?, api = OrdersApi) {
  const transport = scripted(answer);
  const start = performance.now();
  const left = () => transport.times.map((time) => time - start);
  return { transport, left, api: clientOf(api, { baseUrl, transport, retry: false, ...settings }) };
}

const outcomes = (count, call) => settle(times(count, (at) => call(at).catch((error) => error)));

describe('on a fake clock', () => {
  beforeEach(useFakeClock);

  describe('rateLimit', () => {
    it('lets calls leave in order, as the window allows', async () => {
      const { api, transport, left } = limited({ rateLimit: { limit: 2, per: '10s' } });
      await outcomes(5, (at) => api.create({ at }));
      expect(left()).toEqual([0, 0, 10_000, 10_000, 20_000]);
      expect(transport.requests.map(({ body }) => JSON.parse(body).at)).toEqual([0, 1, 2, 3, 4]);
    });

    it('holds in every window, whatever comes, fails, is retried or leaves', async () => {
      const call = fc.record({
        at: fc.nat(3000),
        leaves: fc.option(fc.nat(2000)),
        takes: fc.nat(1500),
        status: fc.constantFrom(200, 200, 503),
      });
      const calls = fc.array(call, { minLength: 10, maxLength: 25 });
      const property = fc.asyncProperty(
        fc.integer({ min: 1, max: 5 }),
        calls,
        async (limit, plan) => {
          const { api, left } = limited(
            { rateLimit: limit, retry: { attempts: 2 }, timeout: '5m' },
            ({ headers }) => after(plan[headers.n].takes, plan[headers.n].status),
          );
          const results = await outcomes(plan.length, async (n) => {
            const controller = new AbortController();
            await after(plan[n].at);
            if (plan[n].leaves !== null) setTimeout(() => controller.abort('left'), plan[n].leaves);
            return api.list({ headers: { n }, signal: controller.signal });
          });
          expect(results.filter((result) => result.name && result.status !== 503)).toEqual([]);
          const sent = left();
          for (let at = limit; at < sent.length; at++)
            expect(sent[at] - sent[at - limit]).toBeGreaterThanOrEqual(1000);
        },
      );
      await fc.assert(property, { seed: 16, numRuns: 15 });
    }, 30_000);

    it('refuses at once a call whose turn cannot come in time', async () => {
      const { api, left } = limited({
        rateLimit: 1,
        timeout: 2500,
        circuitBreaker: { failures: 1 },
      });
      const calls = times(3, () => api.list());
      const error = await failureOf(api.list());
      expect(error).toBeInstanceOf(CoApiUnavailableError);
      expect(error).toMatchObject({ sent: false, message: /the rateLimit of 1 in 1000 ms/ });
      await settle(calls);
      expect([await settle(api.list()), left()]).toEqual(['a.test', [0, 1000, 2000, 3000]]);
    });

    it('gives the turn of a cancelled call to the next, and then keeps no timer', async () => {
      const { api, left } = limited({ rateLimit: 1, timeout: 0 });
      const controller = new AbortController();
      await api.list();
      const [leaving, next] = [failureOf(api.list({ signal: controller.signal })), api.list()];
      controller.abort('left');
      expect(await leaving).toBe('left');
      await settle(next);
      expect([left(), jest.getTimerCount()]).toEqual([[0, 1000], 0]);
    });

    it("holds all back for a 429's Retry-After, and refuses those that cannot wait", async () => {
      const { api, left } = limited({ rateLimit: 100 }, (_request, count) =>
        count === 1 ? { status: 429, headers: { 'retry-after': '7' } } : 200,
      );
      await failureOf(api.list());
      expect((await failureOf(api.list({ timeout: '5s' }))).message).toContain('answered 429');
      await outcomes(2, () => api.list());
      expect(left()).toEqual([0, 7000, 7000]);
    });

    it('holds back for ten minutes at most, as a server may send a time for a wait', async () => {
      const { api, left } = limited({ rateLimit: 100, timeout: '1h' }, (_request, count) =>
        count === 1 ? { status: 429, headers: { 'retry-after': '1798000000' } } : 200,
      );
      await failureOf(api.list());
      expect((await failureOf(api.list({ timeout: '5s' }))).message).toContain('600 s more');
      await outcomes(1, () => api.list());
      expect(left()).toEqual([0, 600_000]);
    });

    it("holds a method to its own limit and its client's, unless it lifts them", async () => {
      const { api, left } = limited({ rateLimit: { limit: 2, per: '5s' } }, undefined, SearchApi);
      await outcomes(3, () => api.search());
      await outcomes(3, () => api.ping());
      expect(left()).toEqual([0, 1000, 5000, 5000, 5000, 5000]);
    });

    it.each([
      [{ rateLimit: { per: '1m' } }, 'RATE_LIMIT_LIMIT) is missing'],
      [{ rateLimit: 0 }, 'rateLimit'],
      [{ rateLimit: { limit: 1, redis: 'localhost:6379' } }, 'must be a URL such as redis://'],
      [{ maxConcurrent: 1.5 }, 'maxConcurrent must be'],
    ])('refuses %j', (settings, message) => {
      expect(() => limited(settings)).toThrow(message);
    });
  });

  describe('maxConcurrent', () => {
    it('has the others wait, and frees a place after a failure', async () => {
      const { api, left } = limited({ maxConcurrent: 2 }, async (_request, count) => {
        await after(100);
        if (count === 1) throw new Error('lost');
        return 200;
      });
      await outcomes(5, () => api.list());
      expect(left()).toEqual([0, 0, 100, 100, 200]);
    });

    it('fails a call that waits until its deadline as unsent, and leaves the circuit closed', async () => {
      const settings = { maxConcurrent: 1, circuitBreaker: { failures: 1 } };
      const { api, left } = limited(settings, () => after(500, 200));
      const [, error] = await outcomes(2, (at) => api.list({ timeout: at ? 100 : 1000 }));
      expect(error).toBeInstanceOf(CoApiTimeoutError);
      expect([error.sent, await settle(api.list()), left()]).toEqual([false, 'a.test', [0, 500]]);
    });
  });

  it.each([
    ['rateLimit', 1100],
    ['maxConcurrent', 100],
  ])('shares the %s of a group among its clients, and no others', async (key, wait) => {
    const transport = scripted(() => after(100, 200));
    const app = await startApp({
      defaults: { baseUrl, transport },
      groups: { vendor: { [key]: 1 } },
      apis: [
        { api: OrdersApi, name: 'a', group: 'vendor' },
        { api: OrdersApi, name: 'b', group: 'vendor' },
        { api: OrdersApi, name: 'c', [key]: 1 },
        { api: OrdersApi, name: 'd', [key]: 1 },
      ],
    });
    await outcomes(4, (at) => app.get(getCoApiToken('abcd'[at])).list());
    const [start] = transport.times;
    expect(transport.times.map((time) => time - start)).toEqual([0, 0, 0, wait]);
  });
});

onEveryPath(({ serve }) => {
  it('opens no socket for a call that waits', async () => {
    const { api, server } = await serve(OrdersApi, undefined, { maxConcurrent: 3 });
    await times(100, () => api.list());
    expect(new Set(server.requests.map(({ socket }) => socket)).size).toBeLessThanOrEqual(6);
  });

  it('counts a stream until it is closed', async () => {
    const second = deferred();
    const { api, server } = await serve(
      SearchApi,
      (_request, response, count) =>
        count === 1 ? response.write('a') : (json(response, 2), second.resolve()),
      { maxConcurrent: 1 },
    );
    const file = await api.file();
    const next = api.search();
    await turns(20);
    expect(server.requests).toHaveLength(1);
    file.destroy();
    expect(await next).toBe(2);
  });
});

it('keeps the turn of a call that waits for a connection', async () => {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask'] });
  const [arrived, released] = [deferred(), deferred()];
  const server = await startServer(async (_request, response, count) => {
    if (count === 1) await (arrived.resolve(), released.promise);
    json(response, performance.now());
  });
  const api = clientOf(OrdersApi, { baseUrl: server.url, maxConnections: 1, rateLimit: 1 });
  const calls = [api.list(), api.list(), api.list()];
  await arrived.promise;
  await jest.advanceTimersByTimeAsync(4000);
  released.resolve();
  let third;
  void calls[2].then((time) => (third = time));
  for (let step = 0; step < 1000 && !third; step++)
    await turns(10).then(() => jest.advanceTimersByTimeAsync(10));
  expect(third - (await calls[1])).toBeGreaterThanOrEqual(1000);
});

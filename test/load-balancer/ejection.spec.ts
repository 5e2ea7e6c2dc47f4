import { jest } from '@jest/globals';
import { ExpirableToken } from 'nestjs-coapi';
import {
  after,
  inTurn,
  listen,
  never,
  settle,
  socketError,
  useFakeClock,
} from '../resilience/support.js';
import { captureLogs } from '../support/app.js';
import { startServer } from '../support/server.js';
import { balanced, simulated, tally, until, urls } from './support.js';

const refuse = () => socketError('ECONNREFUSED');

it('loses no call when one of two servers stops, and uses it again once it is back', async () => {
  const [first, second] = await inTurn(2, () => startServer());
  const service = { instances: [first.url, second.url], ejection: { duration: 20 } };
  const { api, states } = await balanced(service);
  await Promise.all([api.list(), api.list()]);
  await first.close();
  expect(await inTurn(20, () => api.list())).toEqual(Array(20).fill({ ok: true }));
  expect(await states()).toEqual(['ejected', 'up']);

  const restarted = await startServer(undefined, { port: first.port });
  await until(async () => (await api.list()) && restarted.requests.length > 2);
  expect(await states()).toEqual(['up', 'up']);
});

describe('on a fake clock', () => {
  beforeEach(useFakeClock);
  const pair = (service = {}, client = {}) =>
    simulated({ instances: urls('ab'), ...service }, client);

  describe('what ejects an instance', () => {
    it('one refused connection, even for a POST, which moves on', async () => {
      const { api, hosts, attempts } = await pair();
      hosts.a = refuse;
      expect(await inTurn(3, () => api.create({}))).toEqual(['b', 'b', 'b']);
      expect(attempts()).toBe('abbb');
    });

    it.each([
      ['502', 502],
      ['503', 503],
      ['504', 504],
      ['broken connections', () => socketError('ECONNRESET')],
      ['deadlines', never],
    ])('three %s in a row', async (_what, answer) => {
      const { calls, hosts, attempts } = await pair({}, { retry: false, timeout: 100 });
      hosts.a = answer;
      await settle(calls(10));
      expect(attempts()).toBe('ababa' + 'bbbbb');
    });

    it.each([400, 404, 429, 500])('not %i', async (status) => {
      const { calls, hosts, attempts } = await pair({}, { retry: false });
      hosts.a = status;
      await calls(10);
      expect(attempts()).toBe('ab'.repeat(5));
    });

    it('not failures with answers between them, nor an accepted 503', async () => {
      const { calls, hosts, states } = await pair({}, { retry: false, acceptStatus: [503] });
      let count = 0;
      hosts.a = () => (++count % 3 === 0 ? 200 : 502);
      hosts.b = 503;
      await calls(20);
      expect([count, await states()]).toEqual([10, ['up', 'up']]);
    });

    it("not the caller's cancellations", async () => {
      const { api, hosts, balancer } = await pair({ ejection: { failures: 1 } });
      const controller = new AbortController();
      hosts.a = () => (controller.abort('enough'), never());
      expect(await settle(api.list({ signal: controller.signal }))).toBe('enough');
      expect((await balancer.instances('orders'))[0]).toMatchObject({ state: 'up', inFlight: 0 });
    });

    it('nothing, when ejection is off', async () => {
      const { calls, hosts, attempts } = await pair({ ejection: false });
      hosts.a = refuse;
      await calls(4);
      expect(attempts()).toBe('abb'.repeat(2));
    });
  });

  describe('the way back', () => {
    it('doubles the time out after each failed trial, up to maxDuration, with no timer', async () => {
      const messages = listen('coapi:ejection');
      const { calls, hosts, transport } = await pair({ ejection: { maxDuration: '5s' } });
      hosts.a = refuse;
      const start = performance.now();
      for (let second = 0; second <= 17; second++) {
        await calls(2);
        expect(jest.getTimerCount()).toBe(0);
        jest.advanceTimersByTime(1000);
      }
      const trials = transport.times.filter((_, i) => transport.requests[i].baseUrl === 'http://a');
      expect(trials.map((time) => (time - start) / 1000)).toEqual([0, 1, 3, 7, 12, 17]);
      expect(messages.map(({ duration }) => duration / 1000)).toEqual([1, 2, 4, 5, 5, 5]);
    });

    it('gives one trial call at a time, and the whole share after it', async () => {
      const [messages, logs] = [listen('coapi:ejection'), captureLogs()];
      const { api, calls, hosts } = await pair();
      logs.length = 0;
      hosts.a = refuse;
      await calls(1);
      jest.advanceTimersByTime(1000);
      hosts.a = () => after(50, 200);
      const burst = () => settle(Promise.all(Array.from({ length: 10 }, () => api.list())));
      expect(tally(await burst())).toEqual({ a: 1, b: 9 });
      expect(tally(await burst())).toEqual({ a: 5, b: 5 });

      const instance = { serviceId: 'orders', url: 'http://a', source: 'calls' };
      expect(messages).toEqual([
        { ...instance, state: 'ejected', duration: 1000 },
        { ...instance, state: 'restored' },
      ]);
      expect(logs).toEqual([
        'warn: Service orders: http://a is unreachable. It sits out until a trial call succeeds.',
        'log: Service orders: http://a answers again.',
      ]);
    });

    it('offers another trial when one is cancelled', async () => {
      const { calls, hosts, states } = await pair();
      hosts.a = refuse;
      await calls(1);
      jest.advanceTimersByTime(1000);
      const controller = new AbortController();
      hosts.a = () => (controller.abort('enough'), never());
      expect(await settle(calls(2, { signal: controller.signal }))).toContain('enough');
      hosts.a = 200;
      await calls(2);
      expect(await states()).toEqual(['up', 'up']);
    });

    it('is not opened by an answer to a request from before the ejection', async () => {
      const { api, calls, hosts, states } = await pair();
      hosts.a = () => after(50, 200);
      const draining = api.list();
      await jest.advanceTimersByTimeAsync(1);
      hosts.a = refuse;
      await calls(2);
      expect(await settle(draining)).toBe('a');
      expect(await states()).toEqual(['ejected', 'up']);
    });

    it('tries all instances when all are out, and keeps the one that answers', async () => {
      const { calls, hosts, states } = await pair();
      hosts.a = hosts.b = refuse;
      expect(await settle(calls(1))).toMatchObject([{ code: 'ECONNREFUSED', attempts: 3 }]);
      hosts.b = 200;
      expect(await settle(calls(3))).toEqual(['b', 'b', 'b']);
      expect(await states()).toEqual(['ejected', 'up']);
    });
  });

  describe('retries', () => {
    it('go to untried instances without waiting, and wait before a second round', async () => {
      const retries = listen('coapi:retry');
      const { calls, hosts, attempts } = await pair({ instances: urls('abc') }, { retry: 4 });
      // Only now: Nest makes its module ids from Math.random.
      jest.spyOn(Math, 'random').mockReturnValue(1);
      hosts.a = hosts.b = hosts.c = 503;
      await settle(calls(1));
      expect(attempts()).toMatch(/^abc.$/);
      expect(retries.map(({ delay }) => delay)).toEqual([0, 0, 400]);
    });

    it.each([
      ['a 503', 503, 'aabbc'],
      ['a refused connection', refuse, 'abbc'],
    ])('with sameInstance: 1, after %s', async (_what, answer, expected) => {
      const client = { retry: { attempts: 6, sameInstance: 1 } };
      const { calls, hosts, attempts } = await pair({ instances: urls('abc') }, client);
      Object.assign(hosts, { a: answer, b: 503 });
      await settle(calls(1));
      expect(attempts()).toBe(expected);
    });

    it.each([
      [503, '60', 0],
      [429, '2', 2000],
    ])('after a %i with Retry-After %s, move on in %i ms', async (status, value, delay) => {
      const retries = listen('coapi:retry');
      const { calls, hosts } = await pair();
      hosts.a = { status, headers: { 'retry-after': value } };
      expect(await settle(calls(1))).toEqual(['b']);
      expect(retries).toMatchObject([{ delay }]);
    });

    it('add no more than the budget when every instance answers 503', async () => {
      const client = { retry: { backoff: { delay: 0 } } };
      const { api, hosts, attempts } = await pair({ instances: urls('abc') }, client);
      hosts.a = hosts.b = hosts.c = () => after(100, 503);
      const start = performance.now();
      await settle(Promise.all(Array.from({ length: 20 }, () => inTurn(50, () => api.list()))));
      const allowed = 1000 * 0.2 + 10 + (10 * (performance.now() - start)) / 1000;
      expect(attempts().length - 1000).toBeLessThanOrEqual(allowed);
      expect(attempts().length - 1000).toBeGreaterThan(allowed * 0.9);
    });

    it.each([
      ['a refused connection', refuse, 32],
      ['a hung instance', never, 32],
      ['a 503', 503, 16],
    ])(
      'with no budget, 32 calls meet %s on one of two instances',
      async (_what, answer, served) => {
        const client = { readTimeout: 100, retry: { budget: { ratio: 0, minPerSecond: 0 } } };
        const { api, hosts } = await pair({ ejection: { failures: 1 } }, client);
        hosts.a = answer;
        const burst = Array.from({ length: 32 }, () => api.list().catch(() => 'failed'));
        expect(tally(await settle(Promise.all(burst))).b).toBe(served);
      },
    );

    it('do not include the replay after a 401, which stays on its instance', async () => {
      let count = 0;
      const provider = { getToken: () => new ExpirableToken(`t${++count}`, Date.now() + 3.6e6) };
      const { calls, hosts, attempts } = await pair({}, { auth: { type: 'bearer', provider } });
      hosts.a = ({ headers }) => (headers.authorization === 'Bearer t1' ? 401 : 200);
      await settle(calls(1));
      expect(attempts()).toBe('aa');
    });
  });

  it('publishes the choice and the outcome of each attempt', async () => {
    const [choices, outcomes] = [listen('coapi:balancer:choice'), listen('coapi:balancer:outcome')];
    const { calls, hosts } = await pair({ instances: urls('abc') }, { query: { key: 'hush' } });
    Object.assign(hosts, { a: refuse, b: () => after(5, 503), c: () => after(20, 200) });
    await settle(calls(1));
    const [a, b, c] = urls('abc').map((url) => ({
      serviceId: 'orders',
      url,
      client: 'Orders',
      operation: 'list',
    }));
    expect(choices).toEqual([a, b, c]);
    expect(outcomes).toEqual([
      { ...a, outcome: 'unreachable', status: undefined, duration: 0 },
      { ...b, outcome: 'failure', status: 503, duration: 5 },
      { ...c, outcome: 'success', status: 200, duration: 20 },
    ]);
  });
});

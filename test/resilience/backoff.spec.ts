import { jest } from '@jest/globals';
import { clientOf } from '../support/app.js';
import { inTurn, OrdersApi, scripted, settle, useFakeClock } from './support.js';

beforeEach(() => {
  useFakeClock();
  jest.setSystemTime(new Date('2030-01-01T00:00:00Z'));
});

function clientAnswering(answer, settings = {}) {
  const transport = scripted(answer);
  const api = clientOf(OrdersApi, { baseUrl: 'http://127.0.0.1', transport, ...settings });
  const waits = () => transport.times.slice(1).map((time, index) => time - transport.times[index]);
  return { api, transport, waits };
}

describe('backoff', () => {
  it.each([
    [1, [100, 200]],
    [0.5, [50, 100]],
    [0, [0, 0]],
  ])('with a jitter of %d waits %j by default', async (random, expected) => {
    jest.spyOn(Math, 'random').mockReturnValue(random);
    const { api, waits } = clientAnswering(() => 503);
    await settle(api.list());
    expect(waits()).toEqual(expected);
  });

  it('grows by its factor up to maxDelay', async () => {
    jest.spyOn(Math, 'random').mockReturnValue(1);
    const retry = { attempts: 5, backoff: { delay: '1s', factor: 3, maxDelay: '4s' } };
    const { api, waits } = clientAnswering(() => 503, { retry });
    await settle(api.list());
    expect(waits()).toEqual([1000, 3000, 4000, 4000]);
  });

  it('gives the error at once when the wait would outlast the deadline', async () => {
    jest.spyOn(Math, 'random').mockReturnValue(1);
    const { api } = clientAnswering(() => 503, { timeout: 250 });
    const start = performance.now();
    expect(await settle(api.list())).toMatchObject({ status: 503, attempts: 2 });
    expect(performance.now() - start).toBe(100);
  });

  it('stops waiting when the call is cancelled', async () => {
    const { api, transport } = clientAnswering(() => ({
      status: 503,
      headers: { 'retry-after': '2' },
    }));
    const controller = new AbortController();
    setTimeout(() => controller.abort('enough'), 500);
    expect(await settle(api.list({ signal: controller.signal }))).toBe('enough');
    expect(jest.getTimerCount()).toBe(0);
    expect(transport.requests).toHaveLength(1);
  });
});

describe('Retry-After', () => {
  const once = (headers) => (_request, count) => (count === 1 ? { status: 429, headers } : 200);

  it.each([
    ['2', 2000],
    ['0', 0],
    ['Tue, 01 Jan 2030 00:00:03 GMT', 3000],
    ['Tuesday, 01-Jan-30 00:00:03 GMT', 3000],
    ['Tue Jan  1 00:00:03 2030', 3000],
    ['Mon, 31 Dec 2029 00:00:00 GMT', 0],
    ['soon', 100],
    ['-1', 100],
    ['', 100],
  ])('%j waits %i ms', async (value, wait) => {
    jest.spyOn(Math, 'random').mockReturnValue(1);
    const { api, waits } = clientAnswering(once({ 'retry-after': value }));
    await settle(api.list());
    expect(waits()).toEqual([wait]);
  });

  it("reads a date by the server's clock", async () => {
    const date = 'Tue, 01 Jan 2030 09:00:00 GMT';
    const { api, waits } = clientAnswering(
      once({ date, 'retry-after': date.replace(':00 ', ':02 ') }),
    );
    await settle(api.list());
    expect(waits()).toEqual([2000]);
  });

  it.each([
    ['maxDelay', '6', {}],
    ['any timer', '99999999999', {}],
    ['the deadline', '2', { timeout: '1s' }],
  ])('gives the error at once when it is past %s', async (_limit, value, settings) => {
    const { api } = clientAnswering(once({ 'retry-after': value }), settings);
    const start = performance.now();
    expect(await settle(api.list())).toMatchObject({ status: 429, attempts: 1 });
    expect(performance.now()).toBe(start);
  });
});

describe('the budget', () => {
  function outage(budget?) {
    const state = { status: 503 };
    const retry = { backoff: { delay: 0 }, budget };
    const { api, transport } = clientAnswering(() => state.status, { retry });
    const retriesOf = async (calls) => {
      const before = transport.requests.length;
      await inTurn(calls, () => api.list());
      return transport.requests.length - before - calls;
    };
    return { state, retriesOf };
  }

  it.each([
    [undefined, 10 + 40],
    [{ ratio: 0.5, minPerSecond: 0 }, 100],
    [{ ratio: 0, minPerSecond: 3 }, 3],
    [false, 400],
  ])('%j allows 200 failing calls %i retries', async (budget, retries) => {
    expect(await outage(budget).retriesOf(200)).toBe(retries);
  });

  it('refills at ten a second, and saves up no more than ten', async () => {
    const { retriesOf } = outage({ ratio: 0 });
    await retriesOf(20);
    jest.advanceTimersByTime(500);
    expect(await retriesOf(20)).toBe(5);
    jest.advanceTimersByTime(60_000);
    expect(await retriesOf(20)).toBe(10);
  });

  it.each([
    [4000, 8],
    [7000, 8],
    [11_000, 0],
  ])('after %i ms, 100 good calls still pay for %i retries', async (age, retries) => {
    const { state, retriesOf } = outage({ minPerSecond: 0 });
    state.status = 200;
    await retriesOf(100);
    jest.advanceTimersByTime(age);
    state.status = 503;
    expect(await retriesOf(4)).toBe(retries);
  });

  it('is one per client', async () => {
    await outage().retriesOf(50);
    expect(await outage().retriesOf(1)).toBe(2);
  });
});

import { jest } from '@jest/globals';
import {
  CoApi,
  CoApiTimeoutError,
  CoApiUnavailableError,
  GetExchange,
  remote,
  RequestUrl,
} from 'nestjs-coapi';
import { captureLogs, clientOf } from '../support/app.js';
import { deadUrl, json, startServer } from '../support/server.js';
import {
  after,
  inTurn,
  listen,
  never,
  OrdersApi,
  scripted,
  settle,
  useFakeClock,
} from './support.js';

describe('against a server', () => {
  it('opens after five failed calls, and then sends nothing', async () => {
    const server = await startServer((_request, response) => json(response, {}, 500));
    const api = clientOf(OrdersApi, { baseUrl: server.url, circuitBreaker: true });
    const errors = await inTurn(7, () => api.list());
    expect(server.requests).toHaveLength(5);
    expect(errors[5]).toBeInstanceOf(CoApiUnavailableError);
    expect(errors[5]).toMatchObject({ client: 'Orders', operation: 'list', attempts: 0 });
    expect(errors[5].message).toContain('the circuit is open');
  });

  it('is off by default', async () => {
    const server = await startServer((_request, response) => json(response, {}, 500));
    const api = clientOf(OrdersApi, { baseUrl: server.url });
    await inTurn(10, () => api.list());
    expect(server.requests).toHaveLength(10);
  });

  it('does not count a call to another origin', async () => {
    @CoApi({ circuitBreaker: { failures: 1 } })
    abstract class FilesApi {
      @GetExchange()
      follow(@RequestUrl() url: string): Promise<unknown> {
        return remote(url);
      }
    }
    const own = await startServer();
    const other = await startServer((_request, response) => json(response, {}, 500));
    const api = clientOf(FilesApi, { baseUrl: own.url });
    expect(await inTurn(1, () => api.follow(other.url))).toMatchObject([{ status: 500 }]);
    expect(await api.follow(own.url)).toEqual({ ok: true });
  });

  it('counts a call once, however many attempts it made', async () => {
    const settings = { circuitBreaker: { failures: 2 }, retry: { backoff: { delay: 0 } } };
    const api = clientOf(OrdersApi, { baseUrl: await deadUrl(), ...settings });
    const errors = await inTurn(3, () => api.list());
    expect(errors.map((error) => error.attempts)).toEqual([3, 3, 0]);
  });
});

describe('on a fake clock', () => {
  beforeEach(useFakeClock);

  function breaker(settings = {}) {
    const service = { answer: (): unknown => 500 };
    const transport = scripted(() => service.answer());
    const api = clientOf(OrdersApi, {
      baseUrl: 'http://127.0.0.1',
      transport,
      retry: false,
      circuitBreaker: { failures: 2, resetAfter: '10s' },
      ...settings,
    });
    const call = (answer, options?) => {
      service.answer = typeof answer === 'number' ? () => answer : answer;
      return api.list(options).catch((error) => error);
    };
    const isOpen = async () => (await call(200)) instanceof CoApiUnavailableError;
    const open = () => inTurn(2, () => call(500));
    return { call, isOpen, open, transport };
  }

  async function cancelled(call) {
    const controller = new AbortController();
    const pending = call(never, { signal: controller.signal });
    await jest.advanceTimersByTimeAsync(1);
    controller.abort('enough');
    expect(await pending).toBe('enough');
    await jest.advanceTimersByTimeAsync(0);
  }

  it.each([
    [[500, 503], true],
    [[500, 200, 500], false],
    [[500, 404, 500], false],
    [[400, 404, 408, 429], false],
    [[501, 501], false],
  ])('after %j, with 501 accepted, open is %s', async (statuses, expected) => {
    const { call, isOpen } = breaker({ acceptStatus: [501] });
    await inTurn(statuses.length, (index) => call(statuses[index]));
    expect(await isOpen()).toBe(expected);
  });

  it('counts a deadline', async () => {
    const { call, isOpen } = breaker();
    await call(500);
    expect(await settle(call(never))).toBeInstanceOf(CoApiTimeoutError);
    expect(await isOpen()).toBe(true);
  });

  it('counts a cancellation neither way', async () => {
    const { call, isOpen } = breaker();
    await call(500);
    await cancelled(call);
    expect(await call(500)).toMatchObject({ status: 500 });
    expect(await isOpen()).toBe(true);
  });

  it("does not count an interceptor's error", async () => {
    const fault = new Error('a bug');
    const { call } = breaker({ interceptors: [() => Promise.reject(fault)] });
    expect(await inTurn(3, () => call(200))).toEqual([fault, fault, fault]);
  });

  it('lets one trial through after resetAfter, refuses others meanwhile, and closes', async () => {
    const [messages, logs] = [listen('coapi:circuit'), captureLogs()];
    const { call, isOpen, open } = breaker();
    await open();
    jest.advanceTimersByTime(9999);
    expect(await isOpen()).toBe(true);
    jest.advanceTimersByTime(1);
    const trial = call(() => after(100, 200));
    await jest.advanceTimersByTimeAsync(1);
    expect(await isOpen()).toBe(true);
    expect(await settle(trial)).toBe('127.0.0.1');
    expect(await isOpen()).toBe(false);
    expect(messages).toEqual(
      ['open', 'half-open', 'closed'].map((state) => ({ client: 'Orders', state })),
    );
    expect(logs).toEqual([
      'warn: Orders: the circuit opened after 2 failed calls in a row.',
      'log: Orders: the circuit closed.',
    ]);
  });

  it('stays open for another period after a failed trial', async () => {
    const { call, isOpen, open } = breaker();
    await open();
    jest.advanceTimersByTime(10_000);
    expect(await call(502)).toMatchObject({ status: 502 });
    jest.advanceTimersByTime(9999);
    expect(await isOpen()).toBe(true);
    jest.advanceTimersByTime(1);
    expect(await isOpen()).toBe(false);
  });

  it('makes the next call the trial when a trial is cancelled', async () => {
    const { call, isOpen, open } = breaker();
    await open();
    jest.advanceTimersByTime(10_000);
    await cancelled(call);
    expect(await call(500)).toMatchObject({ status: 500 });
    expect(await isOpen()).toBe(true);
  });

  it('is not held half-open by an interceptor that never returns', async () => {
    let hang = false;
    const interceptors = [(request, next) => (hang ? never() : next(request))];
    const { call, isOpen, open } = breaker({ interceptors });
    await open();
    jest.advanceTimersByTime(10_000);
    hang = true;
    expect(await settle(call(200))).toBeInstanceOf(CoApiTimeoutError);
    hang = false;
    jest.advanceTimersByTime(10_000);
    expect(await isOpen()).toBe(false);
  });

  it('is one per client', async () => {
    await breaker().open();
    expect(await breaker().isOpen()).toBe(false);
  });
});

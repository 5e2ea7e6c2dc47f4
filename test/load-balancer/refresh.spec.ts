import { jest } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { CoApiTimeoutError, CoApiUnavailableError, LoadBalancerClient } from 'nestjs-coapi';
import { BehaviorSubject, EMPTY, of, Subject, throwError } from 'rxjs';
import { after, never, settle, socketError, useFakeClock } from '../resilience/support.js';
import { captureLogs, startApp } from '../support/app.js';
import { simulated, tally, urls } from './support.js';

beforeEach(useFakeClock);

const down = () => Promise.reject(new Error('GET http://user:hush@registry/x?token=hush failed'));
const pass = (milliseconds) => jest.advanceTimersByTimeAsync(milliseconds);

async function discovered(answer, service = {}, client = {}) {
  const getInstances = jest.fn(answer);
  const started = await simulated({ discovery: { getInstances }, ...service }, client);
  return { ...started, getInstances };
}

describe("a user's DiscoveryClient", () => {
  it.each([
    ['a list', () => ['http://a', { url: 'http://b', extra: 1 }]],
    ['a Promise', () => after(100, urls('ab'))],
    ['an Observable', () => of(urls('ab'))],
  ])('may give %s, and is asked once per refresh', async (_kind, answer) => {
    const { calls, getInstances } = await discovered(answer);
    expect(await settle(calls(4))).toEqual(['a', 'b', 'a', 'b']);
    expect(getInstances.mock.calls).toEqual([['orders']]);
    await pass(61_000);
    expect(getInstances).toHaveBeenCalledTimes(3);
  });

  it('is asked ahead of time when the instances are gone, for the retry that waits', async () => {
    let listed = 'ab';
    const { api, hosts, getInstances } = await discovered(() => after(400, urls(listed)));
    await pass(5000);
    listed = 'c';
    hosts.a = hosts.b = () => socketError('ECONNREFUSED');
    const all = await settle(Promise.all([api.list(), api.create({}), api.list()]));
    expect([all, getInstances.mock.calls.length]).toEqual([['c', 'c', 'c'], 2]);
  });

  it('may be an injectable class that serves ids which no setting names', async () => {
    @Injectable()
    class Registry {
      getInstances(serviceId) {
        return [`http://${serviceId}.test`];
      }
    }
    const app = await startApp({ discovery: Registry }, { providers: [Registry] });
    expect(await app.get(LoadBalancerClient).choose('stock')).toMatchObject({
      url: 'http://stock.test',
    });
  });

  it('is polled for the latest 1,000 of such ids, and no more', async () => {
    const getInstances = jest.fn(() => urls('a'));
    const balancer = (await startApp({ discovery: { getInstances } })).get(LoadBalancerClient);
    for (let id = 0; id < 1100; id++) await balancer.choose(`tenant-${id}`);
    expect(jest.getTimerCount()).toBe(1000);
    expect(await balancer.choose('tenant-0')).toMatchObject({ url: 'http://a' });
  });

  it('is not asked when instances are listed', async () => {
    const { calls, getInstances } = await discovered(() => urls('a'), { instances: urls('b') });
    expect(await calls(1)).toEqual(['b']);
    expect(getInstances).not.toHaveBeenCalled();
  });

  it('pushes updates through an open Observable, which is renewed after an error', async () => {
    let updates = new BehaviorSubject(urls('a'));
    const { app, calls, getInstances } = await discovered(() => updates);
    updates.next(urls('b'));
    await pass(120_000);
    expect(await calls(1)).toEqual(['b']);
    expect(getInstances).toHaveBeenCalledTimes(1);

    updates.error(new Error('lost'));
    updates = new BehaviorSubject(urls('c'));
    expect(await calls(1)).toEqual(['b']);
    await pass(30_000);
    expect(await calls(1)).toEqual(['c']);
    await app.close();
    expect(updates.observed).toBe(false);
  });

  it('keeps one subscription to an Observable that is slow to begin', async () => {
    const updates = new Subject();
    const { calls } = await discovered(() => updates);
    await pass(95_000);
    updates.next(urls('a'));
    expect(await calls(1)).toEqual(['a']);
    expect(updates.observers).toHaveLength(1);
  });
});

describe('a refresh', () => {
  it('changes the pool without delaying calls, and keeps the state of those that stay', async () => {
    const service = { refresh: '5s', ejection: { duration: '1h' } };
    const { calls, hosts, states, getInstances } = await discovered(() => urls('ab'), service);
    hosts.a = () => socketError('ECONNREFUSED');
    getInstances.mockImplementation(() => after(2000, urls('ac')));
    await pass(6000);
    expect(await calls(2)).toEqual(['b', 'b']);
    await pass(1000);
    expect(await calls(2)).toEqual(['c', 'c']);
    expect(await states()).toEqual(['ejected', 'up']);
  });

  it.each([
    ['rejects', down],
    ['throws', () => JSON.parse('{')],
    ['errors', () => throwError(() => new Error('lost'))],
    ['ends without a list', () => EMPTY],
    ['hangs', never],
    ['gives no list', () => ({ instances: [] })],
    ['gives only bad instances', () => ['a:80']],
  ])('that %s keeps the last good list, and logs once', async (_how, answer) => {
    const logs = captureLogs();
    const { calls, getInstances } = await discovered(() => urls('a'));
    await pass(0);
    logs.length = 0;
    getInstances.mockImplementation(answer);
    await pass(200_000);
    expect(await calls(1)).toEqual(['a']);
    expect(getInstances.mock.calls.length).toBeGreaterThan(4);

    getInstances.mockImplementation(() => urls('b'));
    await pass(40_000);
    expect(await calls(1)).toEqual(['b']);
    expect(logs).toEqual([
      expect.stringMatching(/^warn: Service orders: discovery failed, so the last good list stays/),
      'log: Service orders: discovery works again.',
    ]);
    expect(logs.join()).not.toContain('hush');
  });

  it('leaves out a bad instance, and says so once', async () => {
    const logs = captureLogs();
    const { calls } = await discovered(() => ['ftp://a', 'http://b']);
    await pass(100_000);
    expect(await calls(2)).toEqual(['b', 'b']);
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
      expect.stringContaining('no http or https URL'),
    ]);
  });

  it('does not let a late answer undo a newer one', async () => {
    const { calls, getInstances } = await discovered(() => after(50_000, urls('a')));
    getInstances.mockImplementation(() => urls('b'));
    await pass(55_000);
    expect(await calls(1)).toEqual(['b']);
  });

  it('ends with the application', async () => {
    const { app } = await discovered(() => after(10, urls('a')));
    await app.close();
    await pass(10);
    expect(jest.getTimerCount()).toBe(0);
  });
});

describe('with no instance', () => {
  it.each([
    [() => [], 'service orders has no instance: discovery lists none'],
    [down, 'as discovery failed: GET http://registry/x?token=*** failed'],
    [never, 'as discovery failed: no answer came within 10000 ms'],
  ])('a call says why, and the next one asks again (%#)', async (answer, message) => {
    const { api, getInstances } = await discovered(answer);
    const error = await settle(api.list());
    expect(error).toBeInstanceOf(CoApiUnavailableError);
    expect(error.message).toContain(message);

    getInstances.mockImplementation(() => urls('a'));
    const start = performance.now();
    expect(await settle(api.list())).toBe('a');
    expect(performance.now() - start).toBeLessThanOrEqual(250);
  });

  it('calls stop once the registry lists none', async () => {
    const { api, getInstances } = await discovered(() => urls('a'));
    getInstances.mockImplementation(() => []);
    await pass(30_000);
    expect(await settle(api.list())).toBeInstanceOf(CoApiUnavailableError);
  });

  it('many calls make four lookups a second', async () => {
    const { calls, getInstances } = await discovered(() => []);
    await pass(0);
    getInstances.mockClear();
    const start = performance.now();
    await settle(Promise.all(Array.from({ length: 50 }, () => calls(4))));
    expect([getInstances.mock.calls.length, performance.now() - start]).toEqual([4, 1000]);
  });

  it("a call's deadline ends its own wait, and not that of the others", async () => {
    const { api, attempts } = await discovered(() => after(2000, urls('a')));
    const calls = [api.list({ timeout: 500 }).catch((error) => error), api.list()];
    expect(await settle(Promise.all(calls))).toEqual([expect.any(CoApiTimeoutError), 'a']);
    expect(tally(attempts())).toEqual({ a: 1 });
  });
});

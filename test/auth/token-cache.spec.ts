import { jest } from '@jest/globals';
import jsonwebtoken from 'jsonwebtoken';
import { CachedExpirableTokenProvider, CoApiDefinitionError, ExpirableToken } from 'nestjs-coapi';
import { BehaviorSubject, EMPTY, of } from 'rxjs';
import { captureLogs, failureOf } from '../support/app.js';
import { deferred, settle, stopClock, times } from './support.js';

const HOUR = 3_600_000;

/** A cache over a provider of t1, t2, …, and a function that gives its current token as text. */
function counting(life = HOUR, options) {
  let count = 0;
  const getToken = jest.fn(async () => new ExpirableToken(`t${++count}`, Date.now() + life));
  const cache = new CachedExpirableTokenProvider({ getToken }, options);
  return { getToken, cache, current: async () => (await cache.getToken()).token };
}

describe('the token cache', () => {
  it('makes one fetch for all who wait, at first and at expiry', async () => {
    const advance = stopClock();
    const { getToken, current } = counting();
    expect(new Set(await times(1000, current))).toEqual(new Set(['t1']));
    advance(HOUR);
    expect(new Set(await times(1000, current))).toEqual(new Set(['t2']));
    expect(getToken).toHaveBeenCalledTimes(2);
  });

  it.each([
    ['a minute early', HOUR, {}, 60_000],
    ['by refreshMargin', HOUR, { refreshMargin: 5000 }, 5000],
    ['in the last quarter of a short life', 8000, {}, 2000],
  ])('refreshes %s, and serves the old token meanwhile', async (_, life, options, margin) => {
    const advance = stopClock();
    const { getToken, current } = counting(life, options);
    await current();
    advance(life - margin - 1);
    await current();
    expect(getToken).toHaveBeenCalledTimes(1);

    const refresh = deferred();
    getToken.mockReturnValueOnce(refresh.promise);
    advance(1);
    expect(await times(3, current)).toEqual(['t1', 't1', 't1']);
    refresh.resolve('fresh');
    await settle();
    expect(await current()).toBe('fresh');
    expect(getToken).toHaveBeenCalledTimes(2);
  });

  it('joins a background refresh that outlasts the token', async () => {
    const advance = stopClock();
    const { getToken, current } = counting();
    await current();
    const refresh = deferred();
    getToken.mockReturnValueOnce(refresh.promise);
    advance(HOUR - 1);
    await current();
    advance(1);
    const waiting = current();
    refresh.resolve('fresh');
    expect(await waiting).toBe('fresh');
    expect(getToken).toHaveBeenCalledTimes(2);
  });

  it('backs off from a failing background refresh, and logs it without the token', async () => {
    const logs = captureLogs();
    const advance = stopClock();
    const { getToken, current } = counting();
    await current();
    getToken.mockRejectedValue(new Error('cannot renew t1'));
    advance(HOUR - 60_000);
    for (let step = 0; step < 600; step++) {
      expect(await current()).toBe('t1');
      await settle();
      advance(100);
    }
    // With 60, 30, 15, 7.5, 3.7, 1.8 and 0.8 seconds left.
    expect(getToken).toHaveBeenCalledTimes(1 + 7);
    expect(new Set(logs)).toEqual(
      new Set(['warn: a token could not be refreshed ahead of its expiry: cannot renew ***']),
    );
  });

  it.each([
    ['rejects', () => Promise.reject(new Error('down'))],
    ['throws', () => JSON.parse('')],
    ['gives nothing', () => undefined],
    ['completes empty', () => EMPTY],
  ])('keeps no failure of a provider that %s', async (_, fail) => {
    const { getToken, current } = counting();
    getToken.mockImplementationOnce(fail);
    await failureOf(current());
    expect(await current()).toBe('t1');
  });

  it('gives up a fetch that hangs, and ignores its late result', async () => {
    const { getToken, current } = counting(HOUR, { timeout: 20 });
    const hung = deferred();
    getToken.mockReturnValueOnce(hung.promise);
    await expect(current()).rejects.toThrow('none came within 20 ms');
    expect(await current()).toBe('t1');
    hung.resolve('late');
    await settle();
    expect(await current()).toBe('t1');
  });

  it('does not keep a token that has expired on arrival', async () => {
    const { current } = counting(-1);
    expect([await current(), await current()]).toEqual(['t1', 't2']);
  });

  it('evicts only the very token that was refused', async () => {
    const { cache, current } = counting();
    const first = await cache.getToken();
    cache.evict(first);
    expect(await current()).toBe('t2');
    cache.evict(first);
    expect(await current()).toBe('t2');
  });

  it('leaves no timer running', async () => {
    jest.useFakeTimers();
    await counting().current();
    expect(jest.getTimerCount()).toBe(0);
  });

  const jwt = jsonwebtoken.sign({ exp: 4_000_000_000 }, 'key');
  it.each([
    ['opaque text', 'opaque', 'opaque', Infinity],
    ['a JWT', jwt, jwt, 4e12],
    ['an Observable', of(new ExpirableToken('a', 4e12)), 'a', 4e12],
    ['an Observable that never completes', new BehaviorSubject('a'), 'a', Infinity],
    ['a look-alike of ExpirableToken', { token: 'a', expireAt: 4e12 }, 'a', 4e12],
  ])('takes %s', async (_, given, token, expireAt) => {
    const kept = await new CachedExpirableTokenProvider({ getToken: () => given }).getToken();
    expect([kept.token, kept.expireAt]).toEqual([token, expireAt]);
  });

  it.each([{ maxKeys: 0 }, { timeout: '5s' }, { timeout: Infinity }, { refreshMargin: -1 }])(
    'refuses the option %p',
    (options) => expect(() => counting(HOUR, options)).toThrow(CoApiDefinitionError),
  );
});

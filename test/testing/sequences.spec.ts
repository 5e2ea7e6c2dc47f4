import { jest } from '@jest/globals';
import { CoApiNetworkError, CoApiTimeoutError } from 'nestjs-coapi';
import { CoApiMockError } from 'nestjs-coapi/testing';
import { failureOf } from '../support/app.js';
import { mockedShop } from './support.js';

async function idsOf(shop, count) {
  const ids = [];
  while (ids.length < count) ids.push((await shop.find(1)).id);
  return ids;
}

describe('the answers of a stub', () => {
  it('come in order, and the last one stays', async () => {
    const { shop, on } = mockedShop();
    on('find').reply({ id: 1 }).times(2).reply({ id: 2 }).reply({ id: 3 });
    expect(await idsOf(shop, 5)).toEqual([1, 1, 2, 3, 3]);
  });

  it('go ahead of older stubs until they run out', async () => {
    const { shop, on } = mockedShop();
    const older = on('find').reply({ id: 1 });
    const newer = on('find').reply({ id: 2 }).once();
    expect(await idsOf(shop, 3)).toEqual([2, 1, 1]);
    expect([older.requests.length, newer.requests.length]).toEqual([2, 1]);
  });

  it('are shared out among concurrent calls', async () => {
    const { shop, on } = mockedShop();
    on('find')
      .reply(async () => ({ id: 1 }))
      .reply({ id: 2 });
    expect(await Promise.all([shop.find(1), shop.find(1)])).toEqual([{ id: 1 }, { id: 2 }]);
  });

  it('are for the requests that meet every condition', async () => {
    const { shop, on } = mockedShop();
    on('create').reply({ id: 0 });
    on('create')
      .when(({ body }) => body.a)
      .when(({ body }) => body.b)
      .reply({ id: 1 });
    expect(await shop.create({ a: true })).toEqual({ id: 0 });
    expect(await shop.create({ a: true, b: true })).toEqual({ id: 1 });
  });

  it('cannot be counted wrongly', () => {
    const { on } = mockedShop();
    expect(() => on('find').once()).toThrow('count the answer before them');
    expect(() => on('find').reply({}).times(0)).toThrow('times() takes 1 or more');
  });
});

describe('the real retry and timeout code', () => {
  it('repeats a GET until the attempts are used up', async () => {
    const { shop, on } = mockedShop();
    on('find').status(503);
    await expect(shop.find(1)).rejects.toMatchObject({ status: 503, attempts: 3 });
  });

  it('repeats a POST only if it never left', async () => {
    const { shop, on } = mockedShop();
    on('create').networkError('ECONNREFUSED').networkError().reply({ id: 1 });
    const error = await failureOf(shop.create({}));
    expect(error).toBeInstanceOf(CoApiNetworkError);
    expect(error).toMatchObject({ code: 'ECONNRESET', sent: true, attempts: 2 });
  });

  it('ends a hanging call at its deadline, on a fake clock too', async () => {
    jest.useFakeTimers();
    const { shop, on } = mockedShop();
    on('find').hang();
    const failure = failureOf(shop.find(1));
    await jest.advanceTimersByTimeAsync(30_000);
    expect(await failure).toBeInstanceOf(CoApiTimeoutError);
  });

  it('ends a hanging call by its signal', async () => {
    const { shop, on } = mockedShop();
    const controller = new AbortController();
    on('find').reply(() => new Promise(() => controller.abort('enough')));
    await expect(shop.find(1, { signal: controller.signal })).rejects.toBe('enough');
  });
});

describe('verify', () => {
  it('passes with a lasting stub that nothing called', () => {
    const { mock, on } = mockedShop();
    on('find').reply({ id: 1 });
    expect(() => mock.verify()).not.toThrow();
  });

  it('fails until counts and sequences are through', async () => {
    const { mock, shop, on } = mockedShop();
    on('find').reply({ id: 1 }).times(2).reply({ id: 2 });
    on('clear').reply().once();
    await idsOf(shop, 2);
    expect(() => mock.verify()).toThrow(
      'ShopApi.find got 2 of the 3 requests that its stub expects.\nShopApi.clear got 0 of the 1',
    );
    await Promise.all([shop.find(1), shop.clear()]);
    expect(() => mock.verify()).not.toThrow();
  });

  it('fails for an unstubbed call whose error was caught, until a reset', async () => {
    const { mock, shop, on } = mockedShop();
    on('clear').reply();
    await failureOf(shop.find(1));
    expect(() => mock.verify()).toThrow(/ShopApi\.find .* has no stub/);
    mock.reset();
    expect(() => mock.verify()).not.toThrow();
    expect(mock.requests).toEqual([]);
    await expect(shop.clear()).rejects.toThrow(CoApiMockError);
  });
});

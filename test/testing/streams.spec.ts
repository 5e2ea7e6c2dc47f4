import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { CoApiNetworkError } from 'nestjs-coapi';
import { CoApiMockError } from 'nestjs-coapi/testing';
import { concat, firstValueFrom, Observable, of, Subject, throwError } from 'rxjs';
import { failureOf } from '../support/app.js';
import { emitted, mockedShop } from './support.js';

const orders = [{ id: 1 }, { id: 2 }];

async function* generate(items, error) {
  yield* items;
  if (error) throw error;
}

describe('a stubbed stream', () => {
  it.each([
    ['a list', orders],
    ['a Set', new Set(orders)],
    ['a generator', () => generate(orders)],
    ['a Readable', () => Readable.from(orders)],
    ['an Observable', of(...orders)],
  ])('gives the items of %s to each call', async (_kind, source) => {
    const { shop, on } = mockedShop();
    on('items').stream(source);
    on('watch').stream(source);
    expect(await Readable.from(await shop.items()).toArray()).toEqual(orders);
    expect(await emitted(shop.watch())).toEqual(orders);
    expect(await emitted(shop.watch())).toEqual(orders);
  });

  it.each([[[]], [[null, 0, 'a\nb', [1]]]])('gives the items %j', async (items) => {
    const { shop, on } = mockedShop();
    on('watch').stream(of(...items));
    expect(await emitted(shop.watch())).toEqual(items);
  });

  it('gives events', async () => {
    const { shop, on } = mockedShop();
    const events = [{ data: ' two\n\nlines' }, { event: 'paid', id: '1', data: '' }];
    on('events').stream(events);
    expect(await emitted(shop.events())).toEqual(events);
  });

  it('gives chunks, a status and headers', async () => {
    const { shop, on } = mockedShop();
    on('download').stream(['a', Buffer.from('b')], { status: 206, headers: { etag: 'e' } });
    const { body, ...head } = await shop.download();
    expect(head).toMatchObject({ status: 206, headers: { etag: 'e' } });
    expect(String(Buffer.concat(await body.toArray()))).toBe('ab');
  });

  it('gives each item of a Subject when the test emits it', async () => {
    const { shop, on } = mockedShop();
    const subject = new Subject();
    on('items').stream(subject);
    const items = await shop.items();
    for (const order of orders) {
      subject.next(order);
      expect((await items.next()).value).toEqual(order);
    }
    subject.complete();
    expect((await items.next()).done).toBe(true);
  });

  const reset = Object.assign(new Error('cut'), { code: 'ECONNRESET' });
  it.each([
    ['a generator', () => generate(orders, reset)],
    [
      'an Observable',
      () =>
        concat(
          of(...orders),
          throwError(() => reset),
        ),
    ],
  ])('breaks after its items when %s fails', async (_kind, source) => {
    const { mock, shop, on } = mockedShop();
    on('watch').stream(source);
    const seen = [];
    const error = await failureOf(shop.watch().forEach((order) => seen.push(order)));
    expect(seen).toEqual(orders);
    expect(error).toBeInstanceOf(CoApiNetworkError);
    expect(error.code).toBe('ECONNRESET');
    expect(() => mock.verify()).not.toThrow();
  });

  it('lets go of its source when the caller leaves', async () => {
    const { shop, on } = mockedShop();
    const unsubscribed = new Promise((resolve) => {
      const endless = new Observable((subscriber) => {
        subscriber.next(orders[0]);
        return resolve;
      });
      on('watch').stream(endless);
    });
    expect(await firstValueFrom(shop.watch())).toEqual(orders[0]);
    await unsubscribed;

    const file = new PassThrough();
    on('download').stream(file);
    (await shop.download()).body.destroy();
    await once(file, 'close');
  });

  it('is read only as fast as it is consumed', async () => {
    const { shop, on } = mockedShop();
    let made = 0;
    on('items').stream(function* () {
      while (made < 10_000) yield { id: ++made, padding: 'x'.repeat(1000) };
    });
    const items = await shop.items();
    await items.next();
    for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate);
    expect(made).toBeLessThan(1000);
    await items.return();
  });

  it('is not given empty to a second call', async () => {
    const { shop, on } = mockedShop();
    on('watch').stream(generate(orders));
    await emitted(shop.watch());
    await expect(emitted(shop.watch())).rejects.toThrow('its stream has been read');
  });

  it.each([
    ['watch', [{ id: 1 }], 'stream() takes a list'],
    ['watch', ['text'], 'stream() takes a list'],
    ['watch', [[], { headers: { 'content-type': 'text/csv' } }], 'Leave content-type out'],
    ['events', [[{ data: {} }]], 'data must be text'],
    ['events', [[{ data: '', id: '1\ndata: x' }]], 'name or id holds a line break'],
  ])('fails the call of %s for %j', async (method, args, reason) => {
    const { shop, on } = mockedShop();
    on(method).stream(...args);
    const error = await failureOf(emitted(shop[method]()));
    expect(error).toBeInstanceOf(CoApiMockError);
    expect(error.message).toContain(reason);
  });

  it('reports a bad element that comes after the response has begun', async () => {
    const { mock, shop, on } = mockedShop();
    on('download').stream(generate([1]));
    await expect((await shop.download()).body.toArray()).rejects.toThrow('neither text nor bytes');
    expect(() => mock.verify()).toThrow('ShopApi.download: a chunk is neither text nor bytes');
  });

  it('is refused for a method that does not stream', () => {
    expect(() => mockedShop().on('search').stream([])).toThrow('does not stream. Use reply().');
  });
});

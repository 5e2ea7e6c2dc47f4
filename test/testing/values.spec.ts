import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { CoApiDecodeError, CoApiResponseError } from 'nestjs-coapi';
import { CoApiMockError } from 'nestjs-coapi/testing';
import { of } from 'rxjs';
import { failureOf } from '../support/app.js';
import { THROUGH_AXIOS } from '../support/paths.js';
import { emitted, mockedShop } from './support.js';

const JSON_HEADERS = { 'Content-Type': 'application/json' };

describe.each([{}, THROUGH_AXIOS])('a stubbed value, with %j', (settings) => {
  it.each([
    ['auto', { id: 1 }],
    ['auto', '{"looks":"like JSON"}'],
    ['auto', ''],
    ['auto', null],
    ['auto', undefined],
    ['auto', Buffer.from([0, 255])],
    ['json', 'text'],
    ['text', 'résumé\n'],
    ['bytes', Buffer.from('{}')],
    ['clear', undefined],
    ['head', { etag: '"1"', 'set-cookie': ['a=1', 'b=2'] }],
  ])('comes back from %s as %j', async (method, value) => {
    const { shop, on } = mockedShop(settings);
    on(method).reply(value);
    expect(await shop[method]()).toEqual(value);
  });

  it('comes back as an entity, with 200 unless it says otherwise', async () => {
    const { shop, on } = mockedShop(settings);
    on('entity')
      .reply({ status: 201, headers: { Location: '/1' }, body: { id: 1 } })
      .reply({ headers: JSON_HEADERS, body: 'text' });
    expect(await shop.entity()).toEqual({
      status: 201,
      headers: { location: '/1', 'content-type': 'application/json' },
      body: { id: 1 },
    });
    expect(await shop.entity()).toMatchObject({ status: 200, body: 'text' });
  });
});

describe('a stubbed value', () => {
  it('may be any JSON', async () => {
    const { shop, on } = mockedShop();
    const roundTrip = async (method, value) => {
      on(method).reply(value);
      expect(JSON.stringify(await shop[method]())).toBe(JSON.stringify(value));
    };
    const property = fc.asyncProperty(fc.constantFrom('auto', 'json'), fc.jsonValue(), roundTrip);
    await fc.assert(property, { seed: 6 });
  });

  it('is one emission of an Observable, even if it is a list', async () => {
    const { shop, on } = mockedShop();
    on('search').reply([{ id: 1 }, { id: 2 }]);
    expect(await emitted(shop.search())).toEqual([[{ id: 1 }, { id: 2 }]]);
  });

  it('is not changed by the caller who got it', async () => {
    const { shop, on } = mockedShop();
    on('bytes').reply(Buffer.from('a'));
    (await shop.bytes()).fill(0);
    expect(String(await shop.bytes())).toBe('a');
  });

  it('may come from an async function of the request', async () => {
    const { shop, on } = mockedShop();
    on('create').reply(async ({ body }) => ({ id: body.id + 1 }));
    expect(await shop.create({ id: 1 })).toEqual({ id: 2 });
  });

  it.each([
    ['text', 1, 'its method gives text'],
    ['bytes', 'text', 'its method gives bytes'],
    ['entity', { id: 1 }, 'the value is not a response'],
    ['entity', { status: 99, body: {} }, '99 is not the status of a response'],
    ['entity', { headers: { 'content-type': 'text/xml' }, body: {} }, 'the body cannot be written'],
    ['find', new Map(), 'JSON cannot hold a Map'],
    ['find', Promise.resolve({}), 'the value is a Promise'],
    ['search', of([]), 'the value is a stream'],
    ['items', [], 'its method streams. Use stream().'],
  ])('is refused at once when %s cannot give it (%#)', (method, value, reason) => {
    const reply = () => mockedShop().on(method).reply(value);
    expect(reply).toThrow(CoApiMockError);
    expect(reply).toThrow(`The stub of ShopApi.${method}: ${reason}`);
  });
});

describe('a stubbed response', () => {
  it('gives the error of its status, with its body and headers', async () => {
    const { shop, on } = mockedShop();
    on('find').status(409, { code: 'taken' }, { 'X-Trace': 't1' });
    const error = await failureOf(shop.find(1));
    expect(error).toBeInstanceOf(CoApiResponseError);
    expect(error).toMatchObject({
      status: 409,
      body: { code: 'taken' },
      headers: { 'x-trace': 't1' },
    });
  });

  it('is sent as it is, so it may be malformed', async () => {
    const { shop, on } = mockedShop();
    on('find').respond({ headers: JSON_HEADERS, body: '{"id":' });
    await expect(shop.find(1)).rejects.toThrow(CoApiDecodeError);
  });

  it('is decompressed, and held to the size limit', async () => {
    const { shop, on } = mockedShop({ maxResponseSize: 100 });
    const gzipped = (text) => ({ headers: { 'content-encoding': 'gzip' }, body: gzipSync(text) });
    on('text')
      .respond(gzipped('short'))
      .respond(() => gzipped('x'.repeat(101)));
    expect(await shop.text()).toBe('short');
    await expect(shop.text()).rejects.toThrow('maxResponseSize');
  });

  it('may redirect', async () => {
    const { mock, shop, on } = mockedShop();
    on('find').status(302, undefined, { location: '/moved' }).reply({ id: 1 });
    expect(await shop.find(1)).toEqual({ id: 1 });
    expect(mock.requests.map(({ path }) => path)).toEqual(['/v1/orders/1', '/moved']);
  });
});

import {
  CookieValue,
  ExchangeController,
  GetExchange,
  HttpExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestParam,
  RequestPart,
} from 'nestjs-coapi';
import { collect, platforms, serve } from '../server/platforms.js';
import { clientOf } from '../support/app.js';
import { TRANSPORTS } from './support/peer.js';
import { buildSpringPeers, startSpringPeer } from './support/spring.js';

const FORM = 'application/x-www-form-urlencoded';
const contentType = 'application/json';
const MAX_LONG = 2n ** 63n - 1n;

@HttpExchange({ bigIntegers: 'bigint' })
class ShopApi {
  @PostExchange('/cart', { contentType: FORM }) form(
    @RequestBody({ style: 'dots' }) cart,
  ): Promise<any> {
    return remote(cart);
  }
  @GetExchange('/cart') query(@RequestParam({ style: 'dots' }) cart): Promise<any> {
    return remote(cart);
  }
  @GetExchange('/{path}') auto(@PathVariable('path') path): Promise<any> {
    return remote(path);
  }
  @GetExchange('/text', { responseType: 'text' }) text(): Promise<any> {
    return remote();
  }
  @GetExchange('/bytes', { responseType: 'bytes' }) bytes(): Promise<any> {
    return remote();
  }
  @GetExchange('/next/{id}') next(@PathVariable('id') id): Promise<any> {
    return remote(id);
  }
  @PostExchange('/next') nextAccount(@RequestBody() account): Promise<any> {
    return remote(account);
  }
  @GetExchange('/weekday') weekday(@RequestParam('day') day): Promise<any> {
    return remote(day);
  }
  @PostExchange('/sum')
  sum(
    @RequestPart('numbers', { contentType }) numbers,
    @RequestPart('last', { contentType }) last,
  ): Promise<any> {
    return remote(numbers, last);
  }
  @PostExchange('/sum')
  untypedSum(@RequestPart('numbers') numbers, @RequestPart('last') last): Promise<any> {
    return remote(numbers, last);
  }
  @GetExchange('/words', { responseType: 'events' }) words(): Promise<any> {
    return remote();
  }
  @GetExchange('/call/{name}') call(
    @PathVariable('name') name,
    @RequestParam('port') port,
  ): Promise<any> {
    return remote(name, port);
  }
}

let shop;
beforeAll(async () => {
  await buildSpringPeers();
  shop = await startSpringPeer('shop');
}, 900_000);
afterAll(() => shop?.stop());

describe.each(TRANSPORTS)('a client on %s calls Spring', (transport) => {
  const connect = () =>
    clientOf(ShopApi, { baseUrl: shop.url, transport, proxy: false, retry: false });

  test.each([[['a', 'b']], [['one, whole']]])(
    'a @ModelAttribute is bound from dots, with the tags %j',
    async (tags) => {
      const cart = { gift: { price: 1 }, items: [{ price: 2 }, { price: 3 }], tags };
      const given = { ...cart, notes: new Map([['a.b', 'Grüße & more']]) };
      for (const method of ['form', 'query'])
        expect(await connect()[method](given)).toEqual({
          ...cart,
          notes: { 'a.b': 'Grüße & more' },
        });
    },
  );

  test('a String and a byte[] need their responseType, and say so', async () => {
    const api = connect();
    for (const path of ['text', 'bytes'])
      await expect(api.auto(path)).rejects.toThrow('responseType');
    expect([await api.text(), await api.bytes()]).toEqual(['Grüße', Buffer.from([0, 255, 1])]);
  });

  test('a Long keeps its digits', async () => {
    expect(await connect().next(MAX_LONG - 1n)).toBe(MAX_LONG);
    expect(await connect().nextAccount({ id: MAX_LONG - 1n })).toEqual({ id: MAX_LONG });
  });

  test('a LocalDate takes text', async () => {
    expect(await connect().weekday('2026-01-31')).toBe(6);
    await expect(connect().weekday(new Date('2026-01-31'))).rejects.toMatchObject({ status: 400 });
  });

  test('a part that is a list or a number needs a JSON contentType', async () => {
    expect(await connect().sum([1, 2], 3)).toBe(6);
    await expect(connect().untypedSum([1, 2], 3)).rejects.toMatchObject({ status: 415 });
  });

  test('a Flux<String> is events', async () => {
    expect(await collect(connect().words())).toEqual([{ data: 'one' }, { data: 'two' }]);
  });
});

@ExchangeController()
@HttpExchange({ bigIntegers: 'bigint' })
class LedgerController {
  @GetExchange('/lists/{ids}/{names}')
  lists(
    @PathVariable('ids', { type: [Number] }) ids,
    @PathVariable('names', { type: [String] }) names,
    @CookieValue('a', { type: [Number] }) cookies,
    @RequestParam('q', { type: [String] }) query,
  ) {
    return [ids, names, cookies, query];
  }
  @PostExchange('/entries') add(@RequestBody() entry) {
    return { ...entry, id: entry.id + 1n };
  }
  @GetExchange('/entries', { responseType: 'items' }) entries() {
    return [
      { id: MAX_LONG, note: 'a' },
      { id: 1, note: 'b' },
    ];
  }
  @GetExchange('/entries/{id}', { emptyStatus: [404] }) find() {}
  @GetExchange('/report', { accept: 'text/csv' }) csv() {
    return 'total,1';
  }
  @GetExchange('/report') report() {
    return { total: 1 };
  }
}

describe.each(platforms)('a Spring HTTP interface calls a controller on %s', (platform) => {
  test.each([
    ['lists', { result: [[1, 2, 3], ['a,b'], [4, 5], ['x y', 'z']] }],
    ['add', { result: { id: MAX_LONG, note: 'Grüße' } }],
    [
      'entries',
      {
        result: [
          { id: MAX_LONG, note: 'a' },
          { id: 1, note: 'b' },
        ],
      },
    ],
    ['entriesOfAnyType', { error: expect.stringContaining('application/x-ndjson') }],
    ['find', { status: 404 }],
    ['csv', { result: 'total,1' }],
    ['report', { result: { total: 1 } }],
  ])('%s', async (name, outcome) => {
    const { url } = await serve(platform, LedgerController);
    const api = clientOf(ShopApi, { baseUrl: shop.url, proxy: false });
    expect(await api.call(name, new URL(url).port)).toEqual(outcome);
  });
});

import fc from 'fast-check';
import {
  CoApiArgumentError,
  CookieValue,
  GetExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestParam,
} from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { startServer } from '../support/server.js';
import { connect, platforms } from './platforms.js';

const contentType = 'application/x-www-form-urlencoded';

class Api {
  @GetExchange('/dots') dots(@RequestParam('o', { style: 'dots' }) value): Promise<any> {
    return remote(value);
  }
  @GetExchange('/indexed') indexed(@RequestParam('o', { style: 'indexed' }) value): Promise<any> {
    return remote(value);
  }
  @GetExchange('/entries') entries(@RequestParam({ style: 'dots' }) value): Promise<any> {
    return remote(value);
  }
  @PostExchange('/dots', { contentType }) dotsForm(
    @RequestBody({ style: 'dots' }) body,
  ): Promise<any> {
    return remote(body);
  }
  @PostExchange('/indexed', { contentType })
  indexedForm(@RequestBody({ style: 'indexed' }) body): Promise<any> {
    return remote(body);
  }
  @GetExchange('/cookie') cookie(@CookieValue('s', { encoded: true }) value): Promise<any> {
    return remote(value);
  }
  @GetExchange('/lists/{ids}/{names}')
  lists(
    @PathVariable('ids', { type: [Number] }) ids,
    @PathVariable('names', { type: [String] }) names,
    @CookieValue('a', { type: [Number] }) cookies,
    @CookieValue('b') first,
    @RequestParam('c', { type: [Number], style: 'comma' }) query,
  ): Promise<any> {
    return remote(ids, names, cookies, first, query);
  }
}

describe('a client writes', () => {
  const order = { to: { city: 'A&B' }, tags: ['x', 'y'], items: [{ price: 1 }, { price: 2 }] };

  async function sent(method, value) {
    const server = await startServer();
    await clientOf(Api, { baseUrl: server.url })[method](value);
    const { body, url, headers } = server.last;
    return (
      headers.cookie ?? (body || url.split('?')[1]).replaceAll('%5B', '[').replaceAll('%5D', ']')
    );
  }

  test.each([
    ['dotsForm', order, 'to.city=A%26B&tags=x&tags=y&items[0].price=1&items[1].price=2'],
    ['entries', order, 'to.city=A%26B&tags=x&tags=y&items[0].price=1&items[1].price=2'],
    [
      'indexedForm',
      order,
      'to[city]=A%26B&tags[0]=x&tags[1]=y&items[0][price]=1&items[1][price]=2',
    ],
    ['dots', { map: new Map([['a.b', 1]]), one: ['x,y'] }, 'o.map[a.b]=1&o.one[0]=x%2Cy'],
    ['indexed', ['a'], 'o[0]=a'],
    ['dotsForm', new URLSearchParams('a=1&a=2'), 'a=1&a=2'],
    ['cookie', 's%3Aabc.d/e+f==', 's=s%3Aabc.d/e+f=='],
    ['cookie', '"a, b"', 's="a, b"'],
  ])('%s %j', async (method, value, text) => expect(await sent(method, value)).toBe(text));

  test.each([
    ['dots', { 'a.b': 1 }],
    ['dots', { 'a[0]': 1 }],
    ['indexed', { 'a]': 1 }],
    ['cookie', 'a; admin=1'],
    ['cookie', 'a\r\nX: 1'],
    ['cookie', 'é'],
    ['cookie', ['a,b']],
  ])('nothing for %s %j, which would arrive changed', async (method, value) => {
    expect(await failureOf(sent(method, value))).toBeInstanceOf(CoApiArgumentError);
  });

  test('no body in a style, unless it is a form', () => {
    class Json {
      @PostExchange('/') post(@RequestBody({ style: 'dots' }) body): Promise<any> {
        return remote(body);
      }
    }
    expect(() => clientOf(Json, { baseUrl: 'http://a.invalid' })).toThrow('only a form takes');
  });
});

describe.each(platforms)('a controller on %s', (platform) => {
  test('gets what a client sent in dots and indexed', async () => {
    const { received } = await connect(platform, Api);
    const key = fc.constantFrom('a', 'b c', 'é', 'x&y=');
    const objectOf = (value) => fc.dictionary(key, value, { minKeys: 1, noNullPrototype: true });
    // A list of one text has no mark of being a list, unless it is indexed.
    const texts = fc.array(fc.string(), { minLength: 2, maxLength: 3 });
    const lines = fc.array(objectOf(fc.string()), { minLength: 1, maxLength: 3 });
    const data = objectOf(fc.oneof(fc.string(), texts, lines, objectOf(texts)));
    const method = fc.constantFrom('dots', 'indexed', 'entries', 'dotsForm', 'indexedForm');
    await fc.assert(
      fc.asyncProperty(method, data, async (name, value) => {
        expect(await received(name, value)).toEqual([value]);
      }),
      { seed: 14, numRuns: 80 },
    );
  });

  test('gets an encoded cookie as it was sent', async () => {
    const { received } = await connect(platform, Api);
    for (const value of ['s%3Aa', '"q"']) expect(await received('cookie', value)).toEqual([value]);
  });

  test('reads lists as Spring sends them', async () => {
    const { url, calls } = await connect(platform, Api);
    await fetch(`${url}/lists/1%2C2%2c3/a%2Cb,c?c=4%2C5`, {
      headers: { cookie: 'a=1; b=x; a=2; b=y' },
    });
    expect(calls).toEqual([[[1, 2, 3], ['a,b', 'c'], [1, 2], 'x', [4, 5]]]);
  });
});

import {
  CookieValue,
  GetExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
} from 'nestjs-coapi';
import { connect, platforms } from './platforms.js';

const VALUES = [
  [Number, 1.5],
  [[String], ['a', 'b c']],
  [{ r: Number }, { r: 1, name: 'x y' }],
];
const PLACES = [
  ...['json', 'simple', 'label', 'matrix'].map((format) => [PathVariable, format]),
  ...['json', 'simple'].flatMap((format) => [
    [RequestHeader, format],
    [CookieValue, format],
  ]),
  [RequestParam, 'json'],
];

describe.each(platforms)('formats on %s', (platform) => {
  it('reads each format of a single value, a list and an object', async () => {
    class Api {}
    const cases = PLACES.flatMap(([decorator, format]) =>
      VALUES.flatMap(([type, value]) =>
        [false, true].map((explode) => ({ decorator, options: { format, explode, type }, value })),
      ),
    );
    cases.forEach(({ decorator, options }, at) => {
      const name = `method${at}`;
      Api.prototype[name] = (value) => remote(value);
      Reflect.defineMetadata('design:returntype', Promise, Api.prototype, name);
      decorator('color', options)(Api.prototype, name, 0);
      GetExchange(decorator === PathVariable ? `/${at}/{color}` : `/${at}`)(Api.prototype, name);
    });
    const { received, url } = await connect(platform, Api);
    for (const [at, { options, value }] of cases.entries()) {
      expect([options, ...(await received(`method${at}`, value))]).toEqual([options, value]);
    }
    const matrix = cases.findIndex(({ options }) => options.format === 'matrix');
    for (const text of ['1', ';other=1', ';color'])
      expect((await fetch(`${url}/${matrix}/${text}`)).status).toBe(400);
  });

  it('keeps a comma inside a cookie’s item, and inside a header’s quoted item', async () => {
    class Api {
      @GetExchange()
      lists(
        @CookieValue('c', { format: 'simple' }) cookie: string[],
        @RequestHeader('if-match') tags: string[],
      ): Promise<void> {
        return remote(cookie, tags);
      }
    }
    const { received } = await connect(platform, Api);
    const args = [
      ['a,b', ' c'],
      ['"a,b"', 'W/"c"'],
    ];
    expect(await received('lists', ...args)).toEqual(args);
  });

  it('reads a JSON body that is text, a number or null', async () => {
    class Api {
      @PostExchange('/text')
      text(@RequestBody({ format: 'json' }) body: string): Promise<void> {
        return remote(body);
      }
      @PostExchange('/json', { contentType: 'application/json' })
      json(@RequestBody({ format: 'json' }) body: string): Promise<void> {
        return remote(body);
      }
      @PostExchange('/number')
      number(@RequestBody() body: number): Promise<void> {
        return remote(body);
      }
    }
    const configure = (app) =>
      platform !== 'fastify' && app.useBodyParser('json', { strict: false });
    const { received } = await connect(platform, Api, undefined, { configure });
    for (const [name, body] of [
      ['text', 'a "b"'],
      ['text', null],
      ['json', 'a'],
      ['json', null],
      ['number', 0],
    ]) {
      expect(await received(name, body)).toEqual([body]);
    }
  });
});

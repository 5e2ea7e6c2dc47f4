import { ApiProperty } from '@nestjs/swagger';
import fc from 'fast-check';
import {
  BaseUrl,
  CallOptions,
  CookieValue,
  GetExchange,
  HttpExchange,
  HttpMethod,
  PathVariable,
  PostExchange,
  remote,
  RequestAttribute,
  RequestBody,
  RequestHeader,
  RequestParam,
} from 'nestjs-coapi';
import { connect, platforms } from './platforms.js';

const FORM = 'application/x-www-form-urlencoded';

class Filter {
  @ApiProperty() limit: number;
  @ApiProperty() tags: string[];
}

class Api {
  @PostExchange('/all/{text}/{number}/{list}/files/{rest}')
  all(
    @PathVariable('text') pathText: string,
    @PathVariable('number') pathNumber: number,
    @PathVariable('list') pathList: string[],
    @PathVariable('rest', { keepSlashes: true }) rest: string,
    @RequestParam('text') text: string,
    @RequestParam('number') number: number,
    @RequestParam('flag') flag: boolean,
    @RequestParam('big') big: bigint,
    @RequestParam('date') date: Date,
    @RequestParam('repeat') repeat: string[],
    @RequestParam('comma', { style: 'comma' }) comma: string[],
    @RequestParam('space', { style: 'space' }) space: string[],
    @RequestParam('pipe', { style: 'pipe', type: [Number] }) pipe: number[],
    @RequestParam('brackets', { style: 'brackets' }) brackets: string[],
    @RequestParam('deep', { style: 'deepObject' }) deep: object,
    @RequestParam('pairs', { style: 'comma' }) pairs: Record<string, string>,
    @RequestHeader('X-Text') header: string,
    @RequestHeader('x-list', { type: [Number] }) headerList: number[],
    @CookieValue('session') cookie: string,
    @RequestBody() body: object,
  ): Promise<void> {
    return remote(
      pathText,
      pathNumber,
      pathList,
      rest,
      text,
      number,
      flag,
      big,
      date,
      repeat,
      comma,
      space,
      pipe,
      brackets,
      deep,
      pairs,
      header,
      headerList,
      cookie,
      body,
    );
  }

  @PostExchange('/form', { contentType: FORM })
  form(
    @RequestParam('a[b]') text: string,
    @RequestParam('number') number: number,
    @RequestParam('comma', { style: 'comma' }) comma: string[],
    @RequestParam('deep', { style: 'deepObject' }) deep: object,
  ): Promise<void> {
    return remote(text, number, comma, deep);
  }

  @GetExchange('/fields/{id}')
  fields(
    @PathVariable('id', { field: 'id', type: Number })
    @RequestParam('page-size', { field: 'pageSize', type: Number })
    @RequestParam('sort', { field: 'sort', default: 'name' })
    @RequestParam('ids', { field: 'ids', style: 'comma' })
    @RequestHeader('x-trace', { field: 'trace' })
    @CookieValue('dark', { field: 'dark', type: Boolean })
    options: object,
  ): Promise<void> {
    return remote(options);
  }

  @GetExchange('/rest/{a}/{b}?fixed=1&q=is:{q}')
  rest(
    @PathVariable('a') a: number,
    @PathVariable() variables: object,
    @RequestParam('page') page: number,
    @RequestParam() filter: Filter,
    @CookieValue() cookies: Map<string, string>,
    @RequestHeader() headers: object,
  ): Promise<void> {
    return remote(a, variables, page, filter, cookies, headers);
  }

  @GetExchange('/typed')
  typed(
    @RequestParam('n') n?: number,
    @RequestParam('b') b?: boolean,
    @RequestParam('d') d?: Date,
    @RequestParam('s') s?: string,
    @RequestParam('o', { style: 'deepObject' }) o?: object,
    @RequestParam('p', { style: 'comma' }) p?: object,
    @RequestParam('i') i?: bigint,
  ): Promise<void> {
    return remote(n, b, d, s, o, p, i);
  }

  @GetExchange('/required')
  required(
    @RequestHeader('x-key', { required: true }) key: string,
    @RequestParam('size', { default: 20 }) size: number | undefined,
  ): Promise<void> {
    return remote(key, size);
  }

  @GetExchange('/encoded/{id}')
  encoded(@PathVariable('id', { encoded: true }) id: string): Promise<void> {
    return remote(id);
  }

  @HttpExchange('/any')
  any(
    @HttpMethod() method: string,
    @RequestAttribute('tenant') tenant?: string,
    @BaseUrl() base?: string,
    @CallOptions() options?: CallOptions,
  ): Promise<void> {
    return remote(method, tenant, base, options);
  }
}

const unit = fc.oneof(
  fc.constantFrom(...'%,+|&=/?#;[]"\\. :'),
  fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
);
const text = fc.string({ unit, maxLength: 8 });
const segment = text.filter((value) => value !== '' && !/(^|[/\\])\.\.?($|[/\\])/.test(value));
const number = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0);
const key = fc.stringMatching(/^[a-z][a-z ,&=%é]{0,3}$/);
const list = (item, minLength = 0) => fc.array(item, { minLength, maxLength: 3 });
const record = (value) =>
  fc.dictionary(key, value, { minKeys: 1, maxKeys: 3, noNullPrototype: true });
const deep = record(fc.oneof(text, list(text, 2), record(text), list(record(text), 1)));
const optional = (value) => fc.option(value, { nil: undefined });
const seeded = { seed: 6, numRuns: 150 };

describe.each(platforms)('arguments on %s', (platform) => {
  it('gives the controller whatever the client was given', async () => {
    const { received } = await connect(platform, Api);
    const args = fc.tuple(
      segment,
      number,
      list(segment, 1),
      list(
        segment.filter((value) => !value.includes('/')),
        1,
      ).map((segments) => segments.join('/')),
      optional(text),
      optional(number),
      optional(fc.boolean()),
      optional(fc.bigInt()),
      optional(fc.date({ noInvalidDate: true })),
      list(text),
      list(text),
      list(text.filter((value) => !value.includes(' '))),
      list(number),
      list(text),
      optional(deep),
      optional(record(text)),
      optional(fc.string().map((value) => value.trim())),
      list(number),
      optional(text),
      optional(record(fc.oneof(text, number, fc.constant(null), list(fc.boolean())))),
    );
    await fc.assert(
      fc.asyncProperty(args, async (sent) => expect(await received('all', ...sent)).toEqual(sent)),
      seeded,
    );
  });

  it('does so for the fields of a form', async () => {
    const { received } = await connect(platform, Api);
    const args = fc.tuple(optional(text), optional(number), list(text), optional(deep));
    await fc.assert(
      fc.asyncProperty(args, async (sent) => expect(await received('form', ...sent)).toEqual(sent)),
      seeded,
    );
  });

  it('gathers fields in one object', async () => {
    const { received } = await connect(platform, Api);
    const options = { id: 7, pageSize: 0, sort: 'date', ids: ['a'], trace: 't', dark: false };
    expect(await received('fields', options)).toEqual([options]);
    expect(Object.keys((await received('fields', { id: 7 }))[0]).sort()).toEqual(['id', 'sort']);
  });

  it('gives a nameless parameter what the named ones leave', async () => {
    const { received } = await connect(platform, Api);
    const args = [
      1,
      { b: 'x y', q: 'a&b' },
      2,
      { limit: 5, tags: ['one'], other: 'z' },
      new Map([['k', 'a;b']]),
    ];
    expect(await received('rest', ...args, { 'X-One': '1' })).toEqual([
      ...args,
      expect.objectContaining({ 'x-one': '1' }),
    ]);
  });

  it('answers 400, naming the parameter but not its value, when a value does not convert', async () => {
    const { url, calls } = await connect(platform, Api);
    const queries = [
      'n=secret',
      'n=',
      'n=0x10',
      'n=1e999',
      'n=9007199254740993',
      'n=1&n=2',
      'b=1',
      'i=1.5',
      'd=2026-02-30',
      'd=2026-01-01T10:00',
      'd=1',
      's=a&s=b',
      'o[__proto__][x]=1',
      'p=odd',
    ];
    for (const query of queries) {
      const response = await fetch(`${url}/typed?${query}`);
      const { message } = await response.json();
      expect([query, response.status]).toEqual([query, 400]);
      expect(message).toMatch(new RegExp(`^The parameter ${query[0]} `));
      expect(message).not.toContain('secret');
    }
    for (const query of ['s=%FF', 'o[a]=1&o[a][b]=2', `o${'[a]'.repeat(40)}=1`]) {
      expect((await fetch(`${url}/typed?${query}`)).status).toBe(400);
    }
    expect((await fetch(`${url}/fields/x`)).status).toBe(400);
    expect(calls).toEqual([]);
  });

  it('holds other callers to `required` and `default`', async () => {
    const { url, calls } = await connect(platform, Api);
    expect(await (await fetch(`${url}/required`)).json()).toMatchObject({
      statusCode: 400,
      message: 'The header x-key is required.',
    });
    await fetch(`${url}/required`, { headers: { 'x-key': 'k' } });
    await fetch(`${url}/required?size=5`, { headers: { 'x-key': 'k' } });
    expect(calls).toEqual([
      ['k', 20],
      ['k', 5],
    ]);
  });

  it('leaves an encoded path variable encoded', async () => {
    const { received } = await connect(platform, Api);
    expect(await received('encoded', 'a%2Fb%41')).toEqual(['a%2Fb%41']);
  });

  it('gives the method, an attribute that a guard set, and a signal', async () => {
    const guard = {
      canActivate: (context) => Boolean((context.switchToHttp().getRequest().tenant = 'acme')),
    };
    const { received } = await connect(platform, Api, undefined, {
      configure: (app) => app.useGlobalGuards(guard),
    });
    const [method, tenant, base, { signal }] = await received('any', 'PATCH', 'never sent');
    expect([method, tenant, base, signal.aborted]).toEqual(['PATCH', 'acme', undefined, false]);
  });
});

import fc from 'fast-check';
import {
  BaseUrl,
  CoApiArgumentError,
  CookieValue,
  GetExchange,
  HttpExchange,
  HttpMethod,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
  RequestUrl,
} from 'nestjs-coapi';
import { failureOf } from '../support/app.js';
import { onEveryPath } from '../support/paths.js';
import { startServer } from '../support/server.js';

class Api {
  @GetExchange('/items/{id}') item(@PathVariable('id') id): Promise<unknown> {
    return remote(id);
  }
  @GetExchange('/files/{path}') file(
    @PathVariable('path', { keepSlashes: true }) path,
  ): Promise<unknown> {
    return remote(path);
  }
  @GetExchange('/raw/{id}') raw(@PathVariable('id', { encoded: true }) id): Promise<unknown> {
    return remote(id);
  }
  @GetExchange('/{a}/{b}') both(@PathVariable() values): Promise<unknown> {
    return remote(values);
  }
  @GetExchange('/search') search(@RequestParam('q') q): Promise<unknown> {
    return remote(q);
  }
  @GetExchange('/search') filter(@RequestParam() values): Promise<unknown> {
    return remote(values);
  }
  @GetExchange('/résumé x?fixed=1&q={q}') inline(
    @PathVariable('q') q,
    @RequestParam('page', { default: 1 }) page?,
  ): Promise<unknown> {
    return remote(q, page);
  }
  @GetExchange('/search') needed(@RequestParam('q', { required: true }) q?): Promise<unknown> {
    return remote(q);
  }
  @GetExchange('/s')
  styles(
    @RequestParam('c', { style: 'comma', field: 'comma' })
    @RequestParam('s', { style: 'space', field: 'space' })
    @RequestParam('p', { style: 'pipe', field: 'pipe' })
    @RequestParam('b', { style: 'brackets', field: 'brackets' })
    @RequestParam('d', { style: 'deepObject', field: 'deep' })
    values,
  ): Promise<unknown> {
    return remote(values);
  }
  @GetExchange('users') relative(): Promise<unknown> {
    return remote();
  }
  @GetExchange('/users') rooted(): Promise<unknown> {
    return remote();
  }
  @GetExchange() bare(): Promise<unknown> {
    return remote();
  }
  @GetExchange('/users/{id}') elsewhere(@BaseUrl() base, @PathVariable('id') id): Promise<unknown> {
    return remote(base, id);
  }
  @GetExchange({ headers: { 'x-declared': 'secret' } })
  follow(@RequestUrl() url, @RequestHeader('x-own') own?): Promise<unknown> {
    return remote(url, own);
  }
  @HttpExchange('/any') any(@HttpMethod() method): Promise<unknown> {
    return remote(method);
  }
  @GetExchange('/users', { version: 3 }) newer(): Promise<unknown> {
    return remote();
  }
  @PostExchange('/echo/{path}')
  echo(
    @PathVariable('path') path,
    @RequestParam('q') q,
    @CookieValue('c') cookie,
    @RequestBody() body,
  ): Promise<unknown> {
    return remote(path, q, cookie, body);
  }
  @GetExchange('/echo') header(@RequestHeader('x-value') value): Promise<unknown> {
    return remote(value);
  }
}

const VERSIONED = { versioning: { header: 'X-Version' } };

onEveryPath(({ serve: serveAny, connect }) => {
  const serve = (settings = {}) => serveAny(Api, undefined, { ...VERSIONED, ...settings });

  test.each([
    ['item', ['a/b'], '/items/a%2Fb'],
    ['item', ['ABC 123'], '/items/ABC%20123'],
    ['item', ['a?b#c%41'], '/items/a%3Fb%23c%2541'],
    ['item', [0], '/items/0'],
    ['item', [[1, 'a,b']], '/items/1,a%2Cb'],
    ['item', [9007199254740993n], '/items/9007199254740993'],
    ['file', ['docs/a b.txt'], '/files/docs/a%20b.txt'],
    ['raw', ['a%2Fb'], '/raw/a%2Fb'],
    [
      'both',
      [
        new Map([
          ['a', 1],
          ['b', 2],
        ]),
      ],
      '/1/2',
    ],
    ['search', ['a+b'], '/search?q=a%2Bb'],
    ['search', ['x%25y'], '/search?q=x%2525y'],
    ['search', ['{"k":1}'], '/search?q=%7B%22k%22%3A1%7D'],
    ['search', ['a&admin=1'], '/search?q=a%26admin%3D1'],
    ['search', [[1, 2]], '/search?q=1&q=2'],
    ['search', [null], '/search'],
    ['search', [0], '/search?q=0'],
    ['search', [false], '/search?q=false'],
    ['search', [''], '/search?q='],
    ['search', [new Date(0)], '/search?q=1970-01-01T00%3A00%3A00.000Z'],
    [
      'filter',
      [{ 'a b': 1, none: undefined, list: new Set([1, 2]) }],
      '/search?a%20b=1&list=1&list=2',
    ],
    ['inline', ['a&b'], '/r%C3%A9sum%C3%A9%20x?fixed=1&q=a%26b&page=1'],
    ['inline', [undefined, 0], '/r%C3%A9sum%C3%A9%20x?fixed=1&page=0'],
    [
      'styles',
      [{ comma: ['a,b', 'c'], space: [1, 2], pipe: [1, 2] }],
      '/s?c=a%2Cb,c&s=1%202&p=1%7C2',
    ],
    [
      'styles',
      [{ brackets: [1, 2], comma: { r: 1, g: 2 }, pipe: [] }],
      '/s?c=r,1,g,2&b%5B%5D=1&b%5B%5D=2',
    ],
    [
      'styles',
      [{ deep: { a: { b: 1 }, l: [{ x: 2 }] } }],
      '/s?d%5Ba%5D%5Bb%5D=1&d%5Bl%5D%5B0%5D%5Bx%5D=2',
    ],
    ['bare', [], '/'],
  ])('%s(%p) asks for %s', async (method, args, url) => {
    const { api, server } = await serve();
    await api[method](...args);
    expect(server.last.url).toBe(url);
  });

  test.each([
    ['item', ['..'], /parameter 1 \(@PathVariable "id"\).*\. or \.\. segment/],
    ['item', ['.'], /segment/],
    ['item', [''], /\{id} is empty/],
    ['item', [undefined], /\{id} is missing/],
    ['item', [{ id: 1 }], /an object, where text is needed/],
    ['item', [NaN], /NaN/],
    ['item', ['\ud800'], /surrogate/],
    ['raw', ['%2e%2e'], /segment/],
    ['raw', ['..;a'], /segment/],
    ['raw', ['a/b'], /percent-encoded/],
    ['raw', ['a?b'], /percent-encoded/],
    ['file', ['a/../b'], /segment/],
    ['file', ['/evil.test'], /empty segment/],
    ['both', [{ a: 1, b: 2, c: 3 }], /names no \{variable}/],
    ['search', [{ a: 1 }], /deepObject/],
    ['search', [new Date(NaN)], /Date is invalid/],
    ['filter', ['a=1'], /object or a Map/],
    ['needed', [], /required/],
    ['styles', [{ pipe: ['a|b'] }], /would arrive as two/],
    ['styles', [{ deep: { 'a][admin': 1 } }], /bracket/],
    ['elsewhere', ['example.test', 1], /no known scheme/],
    ['follow', ['file:///etc/passwd'], /must start with http/],
    ['any', ['GET /x'], /HTTP method is not valid/],
  ])('%s(%p) is refused before anything is sent', async (method, args, message) => {
    const { api, server } = await serve();
    const error = await failureOf(api[method](...args));
    expect(error).toBeInstanceOf(CoApiArgumentError);
    expect(error).toMatchObject({
      client: 'Api',
      operation: method,
      attempts: 0,
      message: expect.stringMatching(message),
    });
    expect(server.requests).toEqual([]);
  });

  test.each(['/a/b', '/a/b/'])('the base path %s is kept, with exactly one slash', async (path) => {
    const server = await startServer();
    const api = connect(Api, { ...VERSIONED, baseUrl: server.url + path });
    await api.relative();
    await api.rooted();
    await api.bare();
    expect(server.requests.map(({ url }) => url)).toEqual(['/a/b/users', '/a/b/users', '/a/b']);
  });

  test('configured query values and path variables give way to arguments', async () => {
    const { api, server } = await serve({
      query: { q: 'all', key: 'k k' },
      pathVariables: { id: 'me' },
    });
    await api.search('one');
    await api.item();
    await api.item(7);
    expect(server.requests.map(({ url }) => url)).toEqual([
      '/search?q=one&key=k%20k',
      '/items/me?q=all&key=k%20k',
      '/items/7?q=all&key=k%20k',
    ]);
  });

  test('the version goes where the client says, and a method may name another', async () => {
    const server = await startServer();
    const versioned = (versioning) =>
      connect(Api, { baseUrl: `${server.url}/api`, version: 'v2', versioning });
    await versioned({ header: 'X-Version' }).rooted();
    expect(server.last.headers['x-version']).toBe('v2');
    await versioned({ query: 'v' }).newer();
    await versioned({ pathSegment: 1 }).search('a/b');
    expect(server.requests.slice(1).map(({ url }) => url)).toEqual([
      '/api/users?v=3',
      '/api/v2/search?q=a%2Fb',
    ]);
  });

  test('@HttpMethod gives the verb', async () => {
    const { api, server } = await serve();
    await api.any('patch');
    expect(server.last.method).toBe('PATCH');
  });

  describe('with credentials', () => {
    const credentials = {
      auth: { type: 'bearer', token: 'tok' },
      headers: { 'x-key': 'k' },
      query: { key: 'k' },
    };

    test('@BaseUrl keeps the template and the credentials', async () => {
      const [{ api }, other] = [await serve(credentials), await startServer()];
      await api.elsewhere(`${other.url}/eu/`, 7);
      expect(other.last).toMatchObject({
        url: '/eu/users/7?key=k',
        headers: { authorization: 'Bearer tok', 'x-key': 'k' },
      });
    });

    test('@RequestUrl keeps them on the same origin', async () => {
      const { api, server } = await serve(credentials);
      await api.follow(`${server.url}/next?page=2`);
      await api.follow('/last');
      expect(server.requests.map(({ url }) => url)).toEqual(['/next?page=2&key=k', '/last?key=k']);
      expect(server.last.headers).toMatchObject({
        authorization: 'Bearer tok',
        'x-declared': 'secret',
      });
    });

    test.each([(url) => url, (url) => url.replace('http:', '')])(
      '@RequestUrl sends none to another origin',
      async (spell) => {
        const [{ api }, other] = [await serve({ ...credentials, version: 1 }), await startServer()];
        await api.follow(spell(`${other.url}/x`), 'mine');
        expect(other.last.url).toBe('/x');
        expect(Object.keys(other.last.headers).filter((name) => /^(x-|auth)/.test(name))).toEqual([
          'x-own',
        ]);
      },
    );
  });

  const anyText = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string({ unit: fc.constantFrom(...'./%2eE?#&=+;, \\"\'\r\n\té', '\ud800') }),
  );

  test('any text arrives unchanged in a path, query, cookie and body, or is refused unsent', async () => {
    const { api, server } = await serve();
    const property = fc.asyncProperty(anyText, async (text) => {
      const before = server.requests.length;
      const error = await api.echo(text, text, text, { text }).then(
        () => undefined,
        (failure) => failure,
      );
      const unsendable = ['', '.', '..'].includes(text) || !text.isWellFormed();
      expect(error instanceof CoApiArgumentError).toBe(unsendable);
      if (unsendable) return expect(server.requests).toHaveLength(before);
      const url = new URL(server.last.url, server.url);
      expect(url.pathname.split('/').map(decodeURIComponent)).toEqual(['', 'echo', text]);
      expect([...url.searchParams]).toEqual([['q', text]]);
      expect(server.last.headers.cookie.split(';').map(decodeURIComponent)).toEqual([`c=${text}`]);
      expect(JSON.parse(server.last.body)).toEqual({ text });
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test('any text arrives unchanged in a header, or is refused unsent', async () => {
    const { api, server } = await serve();
    const property = fc.asyncProperty(anyText, async (text) => {
      const before = server.requests.length;
      const error = await api.header(text).then(
        () => undefined,
        (failure) => failure,
      );
      if (!error) return expect(server.last.headers['x-value']).toBe(text);
      expect(error).toBeInstanceOf(CoApiArgumentError);
      expect(server.requests).toHaveLength(before);
    });
    await fc.assert(property, { seed: 2, numRuns: 200 });
    expect(server.requests.length).toBeGreaterThan(10);
  });
});

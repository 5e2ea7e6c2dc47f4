import {
  CallOptions,
  CoApi,
  CoApiDecodeError,
  CoApiResponseError,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
} from 'nestjs-coapi';
import { MockTransport } from 'nestjs-coapi/testing';
import { firstValueFrom, lastValueFrom, Observable, take, toArray } from 'rxjs';
import { z } from 'zod';
import { clientOf, failureOf } from '../support/app.js';
import { collect, onEveryPath } from '../support/paths.js';
import { closing, json, startServer } from '../support/server.js';

function paged(paginate, more = {}) {
  @CoApi({ name: 'Shop' })
  abstract class ShopApi {
    @GetExchange('/items', { paginate, ...more })
    list(@RequestParam() query?, @CallOptions() options?): Promise<AsyncIterable<any>> {
      return remote(query, options);
    }

    @GetExchange('/items', { paginate, ...more })
    watch(): Observable<any> {
      return remote();
    }

    @PostExchange('/search', { paginate, ...more })
    search(@RequestBody() body, @RequestHeader('x-key') key?): Promise<AsyncIterable<any>> {
      return remote(body, key);
    }
  }
  return ShopApi;
}

const ALL = [1, 2, 3, 4, 5];
const param = (request, name) => new URL(request.url, 'http://x').searchParams.get(name);
const from = (start) => ALL.slice(Number(start), Number(start) + 2);
const after = (start) => (Number(start) + 2 < ALL.length ? Number(start) + 2 : null);
const byLink = (request, response) => {
  const at = param(request, 'at');
  const link = `</items?at=0>; rel="first", </items?at=${after(at)}>; rel="next"`;
  json(response, from(at), 200, after(at) ? { link } : {});
};
const LINK = { type: 'link' };

const FORMS = [
  [LINK, byLink, ['/items?q=a', '/items?at=2', '/items?at=4']],
  [
    { type: 'url', items: 'value', next: '@odata.nextLink' },
    (request, response) => {
      const at = param(request, 'at');
      const next = after(at) && `http://${request.headers.host}/items?at=${after(at)}`;
      json(response, { value: from(at), '@odata.nextLink': next });
    },
    ['/items?q=a', '/items?at=2', '/items?at=4'],
  ],
  [
    { type: 'cursor', items: 'data', param: 'after', next: 'meta.cursor' },
    (request, response) => {
      const at = param(request, 'after')?.split('&')[0];
      const cursor = after(at ?? 0) ? `${after(at ?? 0)}&b=+/` : '';
      json(response, { data: from(at ?? 0), meta: { cursor } });
    },
    ['/items?q=a', '/items?q=a&after=2%26b%3D%2B%2F', '/items?q=a&after=4%26b%3D%2B%2F'],
  ],
  [
    { type: 'page', items: 'content', param: 'page', start: 0, last: 'last' },
    (request, response) => {
      const at = Number(param(request, 'page')) * 2;
      json(response, { content: from(at), last: !after(at) });
    },
    ['/items?q=a&page=0', '/items?q=a&page=1', '/items?q=a&page=2'],
  ],
  [
    { type: 'page', param: 'page' },
    (request, response) => json(response, from((Number(param(request, 'page')) - 1) * 2)),
    [1, 2, 3, 4].map((page) => `/items?q=a&page=${page}`),
  ],
  [
    { type: 'offset', items: (body) => body.rows, param: 'offset' },
    (request, response) => json(response, { rows: from(param(request, 'offset')) }),
    [0, 2, 4, 5].map((offset) => `/items?q=a&offset=${offset}`),
  ],
] as const;

onEveryPath(({ serve }) => {
  describe.each(FORMS)('%j', (paginate, handler, urls) => {
    it('gives the items of all pages', async () => {
      const { api, server } = await serve(paged(paginate), handler);
      expect(await collect(api.list({ q: 'a' }))).toEqual(ALL);
      expect(server.requests.map(({ url }) => url)).toEqual(urls);
    });

    it('emits them to each subscriber, with many at once', async () => {
      const { api } = await serve(paged(paginate), handler);
      const items = api.watch().pipe(toArray());
      const all = await Promise.all(Array.from({ length: 10 }, () => lastValueFrom(items)));
      expect(all).toEqual(Array(10).fill(ALL));
    });
  });

  it('fetches a page only when its first item is asked for', async () => {
    const { api, server } = await serve(paged(LINK), byLink);
    const seen = [];
    for await (const item of await api.list()) {
      seen.push(server.requests.length);
      if (item === 4) break;
    }
    expect(seen).toEqual([1, 1, 2, 2]);
    expect(await lastValueFrom(api.watch().pipe(take(2), toArray()))).toEqual([1, 2]);
    await firstValueFrom(api.watch());
    expect(server.requests).toHaveLength(4);
  });

  it('cancels the page on its way when the subscriber leaves', async () => {
    const { promise: closed, resolve } = withResolvers();
    const { api } = await serve(paged(LINK), (request, response, count) => {
      if (count === 1) return byLink(request, response);
      resolve(closing(response));
      subscription.unsubscribe();
    });
    const seen = [];
    const subscription = api.watch().subscribe((item) => seen.push(item));
    await closed;
    expect(seen).toEqual([1, 2]);
  });

  it('stops at a signal, also inside a page', async () => {
    const { api, server } = await serve(paged(LINK), byLink);
    const controller = new AbortController();
    const items = (await api.list({}, { signal: controller.signal }))[Symbol.asyncIterator]();
    await items.next();
    controller.abort(new Error('enough'));
    await expect(items.next()).rejects.toThrow('enough');
    expect(server.requests).toHaveLength(1);
  });

  it('retries one page, and throws for one that stays broken after the items before it', async () => {
    const { api, server } = await serve(
      paged(LINK),
      (request, response, count) => {
        if (count === 2) return response.destroy();
        return param(request, 'at') === '4' ? json(response, {}, 404) : byLink(request, response);
      },
      { retry: { attempts: 2, backoff: { delay: 1 } } },
    );
    const { seen, error } = await until(api.list());
    expect([seen, server.requests.length]).toEqual([[1, 2, 3, 4], 4]);
    expect(error).toBeInstanceOf(CoApiResponseError);
  });

  it('sends no credential to a next page on another origin, and all to one that comes back', async () => {
    const other = await startServer((_request, response) =>
      json(response, [2], 200, { link: `<${server.url}/end>; rel=next` }),
    );
    const { api, server } = await serve(
      paged(LINK),
      ({ url }, response) =>
        json(response, [1], 200, url === '/end' ? {} : { link: `<${other.url}/b>; rel=next` }),
      { auth: { type: 'bearer', token: 'secret-1' }, headers: { 'x-tenant': 'secret-2' } },
    );
    expect(await collect(api.search({ a: 1 }, 'secret-3'))).toEqual([1, 2, 1]);
    expect(JSON.stringify(other.last)).not.toContain('secret');
    expect(server.last).toMatchObject({
      method: 'GET',
      body: '',
      headers: { authorization: 'Bearer secret-1', 'x-tenant': 'secret-2', 'x-key': 'secret-3' },
    });
  });
});

function withResolvers() {
  let resolve;
  return { promise: new Promise((done) => (resolve = done)), resolve };
}

async function until(items) {
  const seen = [];
  const read = async () => {
    for await (const item of await items) seen.push(item);
  };
  return { seen, error: await failureOf(read()) };
}

async function serving(paginate, handler, more?) {
  const server = await startServer(handler);
  return { server, api: clientOf(paged(paginate, more), { baseUrl: server.url }) };
}

const always = (body, headers?) => (_request, response) => json(response, body, 200, headers);

it('keeps the credentials for a link that names an instance, and balances it', async () => {
  const handler = (request, response) => {
    const at = param(request, 'at');
    const link = `<http://${request.headers.host}/items?at=${after(at)}>; rel=next`;
    json(response, from(at), 200, after(at) ? { link } : {});
  };
  const servers = [await startServer(handler), await startServer(handler)];
  const api = clientOf(
    paged(LINK),
    { baseUrl: 'lb://shop', auth: { type: 'bearer', token: 't' } },
    { services: { shop: { instances: servers.map(({ url }) => url) } } },
  );
  expect(await collect(api.list())).toEqual(ALL);
  expect(servers.map(({ requests }) => requests.length).sort()).toEqual([1, 2]);
  const sent = servers.flatMap(({ requests }) => requests);
  expect(sent.map(({ headers }) => headers.authorization)).toEqual(Array(3).fill('Bearer t'));
});

it('resolves a link against the URL that a redirect has led to', async () => {
  const { api, server } = await serving(LINK, ({ url }, response) => {
    if (url === '/items') return response.writeHead(302, { location: '/v2/items' }).end();
    json(response, [1], 200, url === '/v2/items' ? { link: '<?p=2>; rel=next' } : {});
  });
  await collect(api.list());
  expect(server.last.url).toBe('/v2/items?p=2');
});

it("starts at the caller's own value, and repeats the body of a POST", async () => {
  const { api, server } = await serving(FORMS[5][0], FORMS[5][1]);
  expect(await collect(api.list({ offset: 3 }))).toEqual([4, 5]);
  await collect(api.search({ q: 1 }));
  expect(server.last).toMatchObject({ method: 'POST', url: '/search?offset=5', body: '{"q":1}' });
});

it('asks for every page with the arguments as they were', async () => {
  const { api, server } = await serving(FORMS[5][0], FORMS[5][1]);
  const filter = { state: 'open' };
  const lists = [await api.list(filter), await api.search(filter)];
  filter.state = 'closed';
  for (const list of lists) expect(await collect(list)).toEqual(ALL);
  expect(JSON.stringify(server.requests)).not.toContain('closed');
});

it('puts the parameter into the form of a method that sends one', async () => {
  class FormApi {
    @PostExchange('/list', { contentType: 'application/x-www-form-urlencoded', paginate: CURSOR })
    list(@RequestParam() form): Promise<AsyncIterable<any>> {
      return remote(form);
    }
  }
  const server = await startServer((_request, response, count) =>
    json(response, { data: [count], next: count === 1 && 'b' }),
  );
  await collect(clientOf(FormApi, { baseUrl: server.url }).list({ c: 'a', q: 1 }));
  expect(server.requests.map(({ url, body }) => `${url} ${body}`)).toEqual([
    '/list q=1&c=a',
    '/list q=1&c=b',
  ]);
});

it('goes on after an empty page that names a next one', async () => {
  const { api } = await serving(
    { type: 'cursor', items: 'data', param: 'c', next: 'next' },
    (_request, response, count) =>
      json(response, [{ data: [], next: 0 }, { data: null, next: 'b' }, { data: [7] }][count - 1]),
  );
  expect(await collect(api.list())).toEqual([7]);
});

it('checks each item against the schema', async () => {
  const schema = z.number().max(3).transform(String);
  const { api } = await serving(LINK, byLink, { schema });
  const { seen, error } = await until(api.list());
  expect([seen, error.issues.length]).toEqual([['1', '2', '3'], 1]);
});

const CURSOR = { type: 'cursor', items: 'data', param: 'c', next: 'next' };

it.each([
  [CURSOR, always({ data: [1], next: 'a' }), [1, 1], 'read already'],
  [LINK, always([1], { link: '</items>; rel=next' }), [1], 'read already'],
  [{ type: 'page', param: 'p' }, always([1]), [1], 'check that p is the parameter'],
  [{ ...LINK, maxPages: 2 }, byLink, [1, 2, 3, 4], 'maxPages of 2; raise it'],
  [
    CURSOR,
    always({ rows: [1] }),
    [],
    'no list at data; set paginate.items to one of its keys (rows)',
  ],
  [CURSOR, always({ data: [1], next: {} }), [1], 'neither text nor a number'],
  [{ ...CURSOR, next: () => Promise.reject(1) }, always({ data: [1] }), [1], 'cannot be async'],
  [
    { ...CURSOR, next: 'meta.next_id' },
    always({ data: [1], meta: { nextId: 2 } }),
    [1],
    'no next_id, but nextId',
  ],
  [CURSOR, always(undefined), [], 'a 200 with no body'],
  [LINK, always([1], { link: "</items>; rel='next'" }), [1], 'read already'],
  [LINK, always([1], { link: 'garbage' }), [1], 'Link header cannot be read'],
  [LINK, always([1], { link: '<file:///a>; rel=next' }), [1], 'no http or https URL'],
  [LINK, always([1], { link: '<lb://other/a>; rel=next' }), [1], 'no http or https URL'],
])('fails for pages that do not fit %j', async (paginate, handler, items, message) => {
  const { seen, error } = await until((await serving(paginate, handler)).api.list());
  expect(error).toBeInstanceOf(CoApiDecodeError);
  expect([seen, error.message]).toEqual([items, expect.stringContaining(message)]);
});

it.each([
  [{ type: 'links' }, 'needs a type: one of link, url, cursor, page, offset'],
  [{ type: 'cursor', next: 'a' }, 'needs its param to be the name of a query parameter'],
  [{ type: 'link', item: 'a' }, 'Did you mean items?'],
  [{ type: 'link', maxPages: 0 }, 'a whole number, 1 or more'],
])('refuses %j at start-up', (paginate, message) => {
  expect(() => clientOf(paged(paginate), { baseUrl: 'http://127.0.0.1:1' })).toThrow(message);
});

describe('in the test kit', () => {
  const ShopApi = paged(CURSOR, { schema: z.number() });
  const mocked = () => {
    const mock = new MockTransport();
    return {
      mock,
      api: clientOf(ShopApi, {
        baseUrl: 'http://shop.test',
        transport: mock,
        cache: { ttl: '1m' },
      }),
    };
  };

  it('stream() gives the items of all pages', async () => {
    const { mock, api } = mocked();
    mock.on(ShopApi, 'list').stream([1, 2, 3]);
    expect([await collect(api.list()), await collect(api.list())]).toEqual([
      [1, 2, 3],
      [1, 2, 3],
    ]);
  });

  it('respond() gives one page as the server writes it', async () => {
    const { mock, api } = mocked();
    mock
      .on(ShopApi, 'list')
      .respond({ body: { data: [1], next: 'b' } })
      .respond({ body: { data: [2] } });
    expect(await collect(api.list())).toEqual([1, 2]);
    expect(mock.requests.at(-1).url).toBe('http://shop.test/items?c=b');
  });
});

onEveryPath(({ serve }) => {
  const CURSOR = { type: 'cursor', items: 'data', param: 'at', next: 'next' };
  const PAGE = { type: 'page', items: 'data', param: 'at' };
  const walk = async (paginate, settings) => {
    const answer = (_request, response, count) =>
      json(response, { data: [count], next: 'n', last: false }, count === 1 ? 200 : 404);
    return collect((await serve(paged(paginate), answer, settings)).api.list());
  };

  it.each([
    [CURSOR, 'emptyStatus'],
    [CURSOR, 'acceptStatus'],
    [{ ...PAGE, last: 'last' }, 'emptyStatus'],
    [PAGE, 'acceptStatus'],
  ])('does not cut %j short for a later page in %s', async (paginate, name) => {
    expect(await failureOf(walk(paginate, { [name]: [404] }))).toMatchObject({ status: 404 });
  });

  it('ends counted pages at an emptyStatus', async () => {
    expect(await walk(PAGE, { emptyStatus: [404] })).toEqual([1]);
  });
});

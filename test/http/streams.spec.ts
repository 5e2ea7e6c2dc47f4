import { once } from 'node:events';
import { Readable } from 'node:stream';
import { constants, createGzip } from 'node:zlib';
import fc from 'fast-check';
import {
  CallOptions,
  CoApiDecodeError,
  CoApiNetworkError,
  CoApiResponseError,
  GetExchange,
  remote,
} from 'nestjs-coapi';
import { firstValueFrom, lastValueFrom, Observable, toArray } from 'rxjs';
import { z } from 'zod';
import { clientOf, failureOf } from '../support/app.js';
import { collect, onEveryPath, reply } from '../support/paths.js';

const [NDJSON, ARRAY, SSE] = ['application/x-ndjson', 'application/json', 'text/event-stream'];

class Api {
  @GetExchange({ responseType: 'items' }) items(
    @CallOptions() options?,
  ): Promise<AsyncIterable<unknown>> {
    return remote(options);
  }
  @GetExchange({ responseType: 'items' }) items$(): Observable<unknown> {
    return remote();
  }
  @GetExchange({ responseType: 'events' }) events(): Promise<AsyncIterable<unknown>> {
    return remote();
  }
  @GetExchange({ responseType: 'items', schema: z.number() }) numbers(): Promise<
    AsyncIterable<number>
  > {
    return remote();
  }
  @GetExchange({ responseType: 'stream' }) download(): Promise<Readable> {
    return remote();
  }
  @GetExchange({ responseType: 'stream' }) download$(): Observable<Readable> {
    return remote();
  }
}

/** The items that came before a stream failed, and its error. */
async function untilFailure(items) {
  const seen = [];
  const read = async () => {
    for await (const item of await items) seen.push(item);
  };
  return { error: await failureOf(read()), seen };
}

onEveryPath(({ serve }) => {
  /** A server that sends one item and keeps the response open. */
  async function serveOpen(settings = {}) {
    const open = {};
    const handler = (_request, response) => {
      Object.assign(open, { response, closed: once(response, 'close') });
      response.writeHead(200, { 'content-type': NDJSON }).write('1\n');
    };
    return { ...(await serve(Api, handler, settings)), open };
  }

  test.each([
    [NDJSON, '\uFEFF{"a":1}\r\n\r\nnull\n"x"'],
    [ARRAY, '\uFEFF [ {"a":1} ,null,\n"x" ] '],
    [SSE, ': hello\ndata: {"a":\ndata: 1}\n\ndata: null\n\nevent: e\ndata: "x"\n\n'],
  ])('gives the items of %s', async (type, body) => {
    const { api } = await serve(Api, reply(body, type));
    expect(await collect(api.items())).toEqual([{ a: 1 }, null, 'x']);
    expect(await lastValueFrom(api.items$().pipe(toArray()))).toEqual([{ a: 1 }, null, 'x']);
  });

  test('gives events with their data as text', async () => {
    const { api, server } = await serve(
      Api,
      reply('retry: 5\nid: 1\nevent: tick\ndata: a\ndata: b\n\ndata: 2\r\r', SSE),
    );
    expect(await collect(api.events())).toStrictEqual([
      { event: 'tick', id: '1', data: 'a\nb' },
      { id: '1', data: '2' },
    ]);
    expect(server.last.headers.accept).toBe(SSE);
  });

  test.each([reply('', undefined, 204), reply('[]', ARRAY)])(
    'an empty answer has no items',
    async (handler) => {
      expect(await collect((await serve(Api, handler)).api.items())).toEqual([]);
    },
  );

  test('an item is there before the response ends, also through gzip', async () => {
    const gzip = createGzip({ flush: constants.Z_SYNC_FLUSH });
    const { api } = await serve(Api, (_request, response) => {
      gzip.pipe(response.writeHead(200, { 'content-type': ARRAY, 'content-encoding': 'gzip' }));
      gzip.write('[{"a":1}');
    });
    const items = (await api.items())[Symbol.asyncIterator]();
    expect((await items.next()).value).toEqual({ a: 1 });
    gzip.end(',2]');
    expect(await collect(items)).toEqual([2]);
  });

  test('an error status rejects with its whole body', async () => {
    const error = await failureOf(
      (await serve(Api, reply('{"why":"no"}', ARRAY, 400))).api.items(),
    );
    expect(error).toBeInstanceOf(CoApiResponseError);
    expect(error.body).toEqual({ why: 'no' });
  });

  test.each([
    ['a bad line', 'items', reply('1\n{oops}\n3\n', NDJSON), /not valid JSON.*oops/],
    ['an array that never closes', 'items', reply('[1,2', ARRAY), /ended before/],
    ['a trailing comma', 'items', reply('[1,]', ARRAY), /valid JSON array/],
    ['text after the array', 'items', reply('[1] 2', ARRAY), /valid JSON array/],
    ['a line that never ends', 'items', reply('data: 1\n\ndata: 2', SSE), /middle of an event/],
    [
      'event data that is text',
      'items',
      reply('data: 1\n\ndata: hello\n\n', SSE),
      /responseType 'events'/,
    ],
    ['a failed schema', 'numbers', reply('1\n"2"\n', NDJSON), /schema/],
    ['a long line', 'items', reply(`1\n"${'x'.repeat(200)}"\n`, NDJSON), /maxItemSize of 100/],
    ['a long element', 'items', reply(`[1,"${'x'.repeat(200)}`, ARRAY), /maxItemSize/],
    ['a long event', 'items', reply(`data: 1\n\ndata: ${'1'.repeat(200)}\n\n`, SSE), /maxItemSize/],
    [
      'an endless event',
      'items',
      reply(`data: 1\n\n${'data: 1\n'.repeat(2000)}`, SSE),
      /maxItemSize/,
    ],
  ])('%s is an error after the items before it', async (_name, method, handler, message) => {
    const { error, seen } = await untilFailure(
      (await serve(Api, handler, { maxItemSize: 100 })).api[method](),
    );
    expect(seen).toEqual([1]);
    expect(error).toBeInstanceOf(CoApiDecodeError);
    expect(error.message).toMatch(message);
  });

  test.each([
    'data: 1\n\ndata: [DONE]\n\n',
    'data: 1\r\n\r\ndata:[DONE]\r\n',
    'data: 1\n\ndata: [DONE]',
    'data: 1\n\nevent: done\ndata: [DONE]\n\ndata: 2\n\n',
  ])('[DONE] ends the items of %j', async (body) => {
    expect(await collect((await serve(Api, reply(body, SSE))).api.items())).toEqual([1]);
  });

  test('[DONE] ends items on a connection that stays open', async () => {
    let closed;
    const { api } = await serve(Api, (_request, response) => {
      closed = once(response, 'close');
      response.writeHead(200, { 'content-type': SSE }).write('data: 1\n\ndata: [DONE]\n\n');
    });
    expect(await lastValueFrom(api.items$().pipe(toArray()))).toEqual([1]);
    await closed;
  });

  test.each([
    ['[DONE] as any other', 'data: [DONE]\n\ndata: b\n\n', [{ data: '[DONE]' }, { data: 'b' }]],
    ['one with no blank line', 'data: a\n\ndata: b\n', [{ data: 'a' }, { data: 'b' }]],
    ['one that ends in CR', 'event: e\rdata: a\rdata:\r', [{ event: 'e', data: 'a\n' }]],
    ['one before an open comment', 'data: a\n: bye', [{ data: 'a' }]],
    ['none for comments', ': ping\n\nretry: 5\n', []],
    ['those among unknown fields', 'x: 1\ndata: a\n\n<b>\n\n', [{ data: 'a' }]],
    [
      'U+FFFD for a byte that is not UTF-8',
      Buffer.from('id: \xff\nevent: \xc3\ndata: caf\xe9\n\n', 'latin1'),
      [{ id: '\uFFFD', event: '\uFFFD', data: 'caf\uFFFD' }],
    ],
    [
      'the last id, also of a block with no data, and none that holds a NUL',
      'id: 1\n\ndata: a\n\nid: 2\0\ndata: b\n\nid\n\ndata: c\n\n',
      [{ id: '1', data: 'a' }, { id: '1', data: 'b' }, { data: 'c' }],
    ],
  ])('events give %s', async (_name, body, events) => {
    expect(await collect((await serve(Api, reply(body, SSE))).api.events())).toStrictEqual(events);
  });

  test('an event with no blank line is not given when the connection is cut', async () => {
    const { api } = await serve(Api, ({ socket }, response) => {
      response.writeHead(200, { 'content-type': SSE });
      response.write('data: a\n\ndata: b\n', () => socket.end());
    });
    const { error, seen } = await untilFailure(api.events());
    expect(error).toBeInstanceOf(CoApiNetworkError);
    expect(seen).toEqual([{ data: 'a' }]);
  });

  test.each(['text/plain', 'text/html', ARRAY, undefined])('reads streams as %s', async (type) => {
    const read = async (method, body) =>
      collect((await serve(Api, reply(body, type))).api[method]());
    expect(await read('events', '\n: hi\n\ndata: a\n\n')).toEqual([{ data: 'a' }]);
    expect(await read('items', 'event: e\ndata: 1\n\ndata: [DONE]\n\n')).toEqual([1]);
    expect(await read('items', '{"a":1}\r\n\n[2]\n3')).toEqual([{ a: 1 }, [2], 3]);
    expect(await read('items', '{"a":1}\n')).toEqual([{ a: 1 }]);
    expect(await read('items', 'null\n"b"')).toEqual([null, 'b']);
  });

  test('a schema refuses a lone object that passes for a JSON line', async () => {
    const { api } = await serve(Api, reply('{"error":"quota"}\n', ARRAY));
    expect((await untilFailure(api.numbers())).error.message).toMatch(/does not fit its schema/);
  });

  test('a JSON line under a JSON media type is there before the next one', async () => {
    const { api } = await serve(Api, (_request, response) =>
      response.writeHead(200, { 'content-type': ARRAY }).write('{"a":1}\n'),
    );
    expect(await firstValueFrom(api.items$())).toEqual({ a: 1 });
  });

  test.each([
    ['events', 'text/html', '<!doctype html>\ndata: a\n\n'],
    ['events', 'text/plain', 'error: no such topic\n\n'],
    ['events', 'text/plain', 'id: 7 is unknown\n'],
    ['events', 'text/plain', 'denied'],
    ['events', NDJSON, '{"a":1}\n'],
    ['events', SSE, '{"error":"quota"}\n'],
    ['events', SSE, '{"error":"quota"}'],
    ['items', SSE, '<html>\n\n</html>\n'],
    ['items', 'text/html', '<html>\n'],
    ['items', ARRAY, '{\n  "data": [1]\n}\n'],
    ['items', ARRAY, 'null\n'],
    ['items', ARRAY, '"no access"\n'],
  ])('%s of the %s page %j are an error with a cure', async (method, type, body) => {
    const { error, seen } = await untilFailure((await serve(Api, reply(body, type))).api[method]());
    expect(seen).toEqual([]);
    expect(error).toBeInstanceOf(CoApiDecodeError);
    expect(error.message).toMatch(/responseType/);
  });

  test('JSON lines that are arrays need their media type, which an interceptor can set', async () => {
    const handler = reply('[1,2]\n[3]\n', ARRAY);
    const { error } = await untilFailure((await serve(Api, handler)).api.items());
    expect(error.message).toMatch(/an interceptor, set its Content-Type to application\/x-ndjson/);
    const relabel = async (request, next) => ({
      ...(await next(request)),
      headers: { 'content-type': NDJSON },
    });
    const { api } = await serve(Api, handler, { interceptors: [relabel] });
    expect(await collect(api.items())).toEqual([[1, 2], [3]]);
  });

  test.each([
    ['items', /not a JSON array/],
    ['events', /not text\/event-stream/],
  ])('%s of another format is an error', async (method, message) => {
    const { error } = await untilFailure(
      (await serve(Api, reply('{"a":[1]}', ARRAY))).api[method](),
    );
    expect(error.message).toMatch(message);
  });

  test('a connection cut at any byte is an error, never a short result', async () => {
    const bodies = {
      [NDJSON]: '1\n22\n333\n',
      [ARRAY]: '[1,22,333]',
      [SSE]: 'data: 1\n\ndata: 22\n\ndata: 333\n\n',
    };
    let cut;
    const { api } = await serve(Api, ({ socket }, response) => {
      response
        .writeHead(200, { 'content-type': cut.type })
        .write(bodies[cut.type].slice(0, cut.at), () => socket.end());
    });
    const cuts = fc.record({
      type: fc.constantFrom(NDJSON, ARRAY, SSE),
      at: fc.integer({ min: 1, max: 30 }),
    });
    const property = fc.asyncProperty(cuts, async (each) => {
      cut = each;
      const { error, seen } = await untilFailure(api.items());
      expect(error).toBeInstanceOf(CoApiNetworkError);
      expect(seen).toEqual([1, 22, 333].slice(0, seen.length));
    });
    await fc.assert(property, { seed: 3, numRuns: 40 });
  });

  test('errorMapper also maps a failure in the middle of a stream', async () => {
    const { api } = await serve(Api, reply('1\n{', NDJSON), {
      errorMapper: () => new RangeError('mapped'),
    });
    expect((await untilFailure(api.items())).error).toBeInstanceOf(RangeError);
  });

  test.each([
    [
      'leaving the loop',
      async (api) => {
        for await (const item of await api.items()) if (item) break;
      },
    ],
    [
      'returning before the first read',
      async (api) => (await api.items())[Symbol.asyncIterator]().return(),
    ],
    ['unsubscribing', (api) => firstValueFrom(api.items$())],
    ['destroying the stream', async (api) => (await api.download()).destroy()],
  ])('%s closes the connection', async (_name, leave) => {
    const { api, open } = await serveOpen();
    await leave(api);
    await open.closed;
    expect(open.response.writableEnded).toBe(false);
  });

  test('a signal still cancels once the headers are in', async () => {
    const { api, open } = await serveOpen();
    const controller = new AbortController();
    const items = await api.items({ signal: controller.signal });
    const reason = new Error('enough');
    controller.abort(reason);
    expect((await untilFailure(items)).error).toBe(reason);
    await open.closed;
  });

  test('a download that an Observable gave outlives its subscription', async () => {
    const { api, open } = await serveOpen();
    const stream = await firstValueFrom(api.download$());
    open.response.end('2\n');
    expect((await stream.toArray()).join('')).toBe('1\n2\n');
  });

  test('the server is held back while nobody reads, and the size limit does not apply', async () => {
    const chunk = Buffer.alloc(1 << 20);
    let written = 0;
    const { api } = await serve(
      Api,
      async (_request, response) => {
        for (; written < 64; written++) if (!response.write(chunk)) await once(response, 'drain');
        response.end();
      },
      { maxResponseSize: '1kb' },
    );
    const stream = await api.download();
    for (let turn = 0; turn < 2000; turn++) await new Promise(setImmediate);
    expect(written).toBeLessThan(32);
    let size = 0;
    for await (const piece of stream) size += piece.length;
    expect(size).toBe(64 << 20);
  });
});

describe('any split of a stream into chunks gives the same result', () => {
  // A socket joins and cuts chunks as it likes, so an interceptor answers with exact ones.
  let answer;
  const splitting = () =>
    clientOf(Api, { baseUrl: 'http://unused.invalid', interceptors: [async () => answer] });
  const answerWith = (type, text, cuts) => {
    const bytes = Buffer.from(text);
    const ends = [...new Set(cuts.map((cut) => cut % (bytes.length + 1))), bytes.length].sort(
      (a, b) => a - b,
    );
    const chunks = ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
    answer = { status: 200, headers: { 'content-type': type }, body: Readable.from(chunks) };
  };
  const cuts = fc.array(fc.nat(), { maxLength: 60, size: 'max' });
  const values = fc.array(fc.jsonValue({ stringUnit: 'grapheme', maxDepth: 2 }), { maxLength: 5 });
  const FORMATS = {
    [NDJSON]: (items) => items.map((item) => `${JSON.stringify(item)}\r\n`).join(''),
    [ARRAY]: (items) => JSON.stringify(items, null, 1),
    [SSE]: (items) => items.map((item) => `data: ${JSON.stringify(item)}\r\n\r\n`).join(''),
  };

  test.each(Object.keys(FORMATS))('items of %s', async (type) => {
    const api = splitting();
    const property = fc.asyncProperty(values, cuts, async (items, at) => {
      answerWith(type, FORMATS[type](items), at);
      expect(JSON.stringify(await collect(api.items()))).toBe(JSON.stringify(items));
    });
    await fc.assert(property, { seed: 4, numRuns: 200 });
  });

  test.each([NDJSON, SSE])('items of %s under another media type', async (type) => {
    const api = splitting();
    const property = fc.asyncProperty(values, cuts, async (rest, at) => {
      const items = [{ first: true }, ...rest];
      answerWith('text/plain', `\uFEFF\n${FORMATS[type](items)}`, at);
      expect(JSON.stringify(await collect(api.items()))).toBe(JSON.stringify(items));
    });
    await fc.assert(property, { seed: 7, numRuns: 200 });
  });

  test('events, split inside a line or a character', async () => {
    const api = splitting();
    const property = fc.asyncProperty(
      fc.constantFrom('\n', '\r\n', '\r'),
      cuts,
      async (newline, at) => {
        answerWith(
          SSE,
          ['event: é', 'data: 日本😀', 'data: b', '', 'id: 2', 'data:', '', ''].join(newline),
          at,
        );
        expect(await collect(api.events())).toEqual([
          { event: 'é', data: '日本😀\nb' },
          { id: '2', data: '' },
        ]);
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 200 });
  });

  test('a JSON array that ends early is an error, even on a whole response', async () => {
    const api = splitting();
    const property = fc.asyncProperty(values, fc.nat(), cuts, async (items, length, at) => {
      const text = [...JSON.stringify(items)];
      answerWith(ARRAY, text.slice(0, 1 + (length % (text.length - 1))).join(''), at);
      expect((await untilFailure(api.items())).error).toBeInstanceOf(CoApiDecodeError);
    });
    await fc.assert(property, { seed: 6, numRuns: 200 });
  });
});

import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, readFileSync } from 'node:fs';
import { PassThrough, Readable, Stream } from 'node:stream';
import { gzipSync } from 'node:zlib';
import PackageForm from 'form-data';
import {
  CoApiArgumentError,
  CoApiTimeoutError,
  GetExchange,
  HeadExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestPart,
} from 'nestjs-coapi';
import { of } from 'rxjs';
import { failureOf } from '../support/app.js';
import { turns } from '../support/clock.js';
import { onEveryPath, reply } from '../support/paths.js';
import { closing } from '../support/server.js';

class Api {
  @PostExchange() body(
    @RequestBody() body,
    @RequestHeader('content-length') length?,
  ): Promise<unknown> {
    return remote(body, length);
  }
  @PostExchange({ contentType: 'application/json' }) json(@RequestBody() body): Promise<unknown> {
    return remote(body);
  }
  @PostExchange() part(@RequestPart('a') a, @RequestPart('b') b?): Promise<unknown> {
    return remote(a, b);
  }
  @GetExchange({ responseType: 'stream' }) download(): Promise<Readable> {
    return remote();
  }
  @HeadExchange({ responseType: 'stream' }) head(): Promise<Readable> {
    return remote();
  }
}

async function* generate(...items) {
  for (const item of items) {
    await turns(1);
    yield item;
  }
}

function formOf(...values) {
  const form = new PackageForm();
  for (const value of values) form.append('f', value);
  return form;
}

function cursor(restarts) {
  let rest = ['ab', 'cd'];
  return {
    next: async () => ({ done: rest.length === 0, value: rest.shift() }),
    [Symbol.asyncIterator]() {
      if (restarts) rest = ['ab', 'cd'];
      return this;
    },
  };
}

const ONE_SHOT = [
  ['a generator', () => generate('ab', 'cd')],
  ['an iterator', () => cursor(false)],
  [
    'an iterable of one generator',
    (one = generate('ab', 'cd')) => ({ [Symbol.asyncIterator]: () => one }),
  ],
  ['a web stream', () => new Blob(['abcd']).stream()],
  ['a byte stream', () => Readable.from(generate('ab', 'cd'), { objectMode: false })],
  ['an object stream', () => Readable.from(generate('ab', 'cd'))],
];

async function expectRefusal(call, message) {
  const error = await failureOf(call);
  expect(error).toBeInstanceOf(CoApiArgumentError);
  expect(error.message).toMatch(message);
}

const USED = /before\. Pass a new one/;

onEveryPath(({ serve }) => {
  const bodiesOf = (server) => server.requests.map(({ body }) => body);
  const whole = expect.stringContaining('abcd');

  describe.each(['body', 'json', 'part'])('through %s()', (method) => {
    test.each(ONE_SHOT)('%s is sent by one call only', async (_name, make) => {
      const { api, server } = await serve(Api);
      const source = make();
      await Promise.all([api[method](source), expectRefusal(api[method](source), USED)]);
      await expectRefusal(api[method](source), USED);
      expect(bodiesOf(server)).toEqual([whole]);
    });

    test.each([
      ['an iterable', () => ({ [Symbol.asyncIterator]: () => generate('ab', 'cd') })],
      ['an iterator that starts again', () => cursor(true)],
      ['an Observable', () => of('ab', 'cd')],
    ])('%s can be sent again', async (_name, make) => {
      const { api, server } = await serve(Api);
      const source = make();
      for (let call = 0; call < 3; call++) await api[method](source);
      expect(bodiesOf(server)).toEqual([whole, whole, whole]);
    });

    test.each([
      ['a file', () => createReadStream('LICENSE')],
      ['an object stream', () => Readable.from(readFileSync('LICENSE', 'utf8').split(/^/m))],
      ['a full stream', () => new PassThrough().end(readFileSync('LICENSE'))],
    ])('%s may be watched once the call has begun', async (_name, make) => {
      const text = readFileSync('LICENSE', 'utf8');
      const { api, server } = await serve(Api);
      const [watched, piped, seen, hash] = [make(), make(), [], createHash('sha1')];
      const calls = [api[method](watched), api[method](piped)];
      watched.on('data', (chunk) => seen.push(chunk));
      piped.pipe(hash);
      await Promise.all(calls);
      expect(bodiesOf(server)).toEqual(Array(2).fill(expect.stringContaining(text)));
      expect(seen.join('')).toBe(text);
      expect(hash.read()).toEqual(createHash('sha1').update(text).digest());
    });
  });

  test("an interceptor's own data listener starts the flow", async () => {
    const read = async ({ body }) => {
      const chunks = [];
      await once(
        body.on('data', (chunk) => chunks.push(chunk)),
        'end',
      );
      return {
        status: 200,
        headers: { 'content-type': 'text/plain' },
        body: Buffer.concat(chunks),
      };
    };
    const { api } = await serve(Api, undefined, { interceptors: [read] });
    expect(await api.body(new PassThrough().end('abcd'))).toBe('abcd');
  });

  test('an interceptor may leave a byte stream unread, or pass it to another client', async () => {
    const { api, server } = await serve(Api);
    const answer = { status: 204, headers: {}, body: Buffer.alloc(0) };
    const skipping = await serve(Api, undefined, { interceptors: [async () => answer] });
    const forward = ({ body }) => api.body(body).then(() => answer);
    const forwarding = await serve(Api, undefined, { interceptors: [forward] });
    const source = new PassThrough().end('abcd');
    await skipping.api.body(source);
    await forwarding.api.body(source);
    expect(bodiesOf(server)).toEqual(['abcd']);
  });

  test('a call that waited does not send a stream that another has sent meanwhile', async () => {
    const source = new PassThrough().end('abcd');
    const other = await serve(Api);
    const wait = (request, next) => other.api.body(source).then(() => next(request));
    const { api, server } = await serve(Api, undefined, { interceptors: [wait] });
    await expectRefusal(api.body(source), USED);
    expect([bodiesOf(other.server), bodiesOf(server)]).toEqual([['abcd'], []]);
  });

  test('a generator is refused after a timeout', async () => {
    const source = (async function* () {
      yield 'ab';
      await new Promise(() => {});
    })();
    const hasty = await serve(Api, undefined, { timeout: 20 });
    expect(await failureOf(hasty.api.body(source))).toBeInstanceOf(CoApiTimeoutError);
    await expectRefusal((await serve(Api)).api.body(source), USED);
  });

  test('a web stream that its owner has read, or is reading, is refused', async () => {
    const { api } = await serve(Api);
    const [read, locked] = [new Blob(['ab']).stream(), new Blob(['ab']).stream()];
    await read.pipeTo(new WritableStream());
    locked.getReader();
    for (const source of [read, locked]) await expectRefusal(api.body(source), USED);
  });

  test('a stream of the oldest kind, or one in two forms, is sent by one call only', async () => {
    const { api, server } = await serve(Api);
    const [old, shared] = [new Stream(), new PassThrough()];
    const forms = [formOf(shared), formOf(shared)];
    const calls = [api.body(old), api.body(forms[0])];
    for (const source of [old, forms[1]]) await expectRefusal(api.body(source), USED);
    old.emit('data', 'abcd');
    old.emit('end');
    shared.end('abcd');
    await Promise.all(calls);
    expect(bodiesOf(server)).toEqual([whole, whole]);
  });

  test.each(ONE_SHOT)('%s outlives a call that had another bad argument', async (_name, make) => {
    const { api, server } = await serve(Api);
    const source = make();
    await expectRefusal(api.part(source, NaN), /NaN/);
    await expectRefusal(api.body(source, 'a\nb'), /content-length/i);
    await api.body(source);
    expect(bodiesOf(server)).toEqual(['abcd']);
  });

  test.each([
    ['goes on', 3, () => 'def', /Content-Length of 3/],
    ['fails', 3, () => Promise.reject(new Error('checksum')), /checksum/],
    ['goes on', 0, () => 'def', /Content-Length of 0/],
  ])(
    'a source that %s after its %d declared bytes is not accepted',
    async (_name, length, more, message) => {
      const { api, server } = await serve(Api);
      async function* source() {
        yield 'abc'.slice(0, length);
        // Whatever was sent so far has arrived by the time that these are answered.
        await api.body('one');
        await api.body('two');
        yield more();
      }
      await expectRefusal(api.body(source(), length), message);
      expect(bodiesOf(server)).toEqual(['one', 'two']);
    },
  );

  test('empty chunks may follow the declared bytes', async () => {
    const { api, server } = await serve(Api);
    await api.body(generate('ab', 'cd', ''), 4);
    expect(bodiesOf(server)).toEqual(['abcd']);
  });

  test.each([
    ['the values of a Map', () => new Map([[1, 1]]).values()],
    [
      'a sync generator',
      function* () {
        yield 1;
      },
    ],
    [
      'a literal iterator',
      () => ({
        next: () => ({ done: true }),
        [Symbol.iterator]() {
          return this;
        },
      }),
    ],
  ])('JSON refuses %s', async (_name, make) => {
    const { api } = await serve(Api);
    for (const body of [make(), { list: [make()] }])
      await expectRefusal(api.body(body), /an iterator.*Pass a list/);
  });

  test.each([
    ...ONE_SHOT,
    ['a file', () => createReadStream('LICENSE').destroy()],
    ['an Observable', () => of(1)],
  ])('JSON refuses %s inside it', async (_name, make) =>
    expectRefusal((await serve(Api)).api.body({ file: make() }), /cannot hold a stream/),
  );

  test('JSON takes the fields of an iterable, and strings that are wrapped as items', async () => {
    const { api, server } = await serve(Api);
    await api.body({ page: { next: 2, [Symbol.asyncIterator]: () => generate() } });
    await api.json(generate({ toJSON: () => 'a' }, { toJSON: () => 'b' }));
    expect(bodiesOf(server)).toEqual(['{"page":{"next":2}}', '["a","b"]']);
  });

  test.each([0, 1])('a form-data form fails when its value %d is destroyed', async (index) => {
    const { api, server } = await serve(Api);
    const values = [new PassThrough(), new PassThrough()];
    values[0].write('abc');
    server.server.once('request', () => values[index].destroy());
    await expectRefusal(api.body(formOf(...values)), /closed before its end/);
    await Promise.all(values.map(closing));
    expect(server.requests).toEqual([]);
  });

  describe('a download that is uploaded', () => {
    const sized = reply('abcd', 'a/b', 200, { 'content-length': 4 });
    const zipped = gzipSync('abcd');
    const gzip = { 'content-length': zipped.length, 'content-encoding': 'gzip' };
    const download = (api) => api.download();
    const partly = async (api) => {
      const stream = await api.download();
      await once(stream, 'readable');
      stream.read(1);
      return stream;
    };

    test.each([
      ['has its length', sized, download, 'abcd', '4'],
      ['has none if it came in chunks', reply('abcd', 'a/b'), download, 'abcd', undefined],
      [
        'has none if it was compressed',
        reply(zipped, 'a/b', 200, gzip),
        download,
        'abcd',
        undefined,
      ],
      ['has none if it was partly read', sized, partly, 'bcd', undefined],
    ])('%s', async (_name, handler, open, body, length) => {
      const [from, { api, server }] = [await serve(Api, handler), await serve(Api)];
      await api.body(await open(from.api));
      expect([server.last.body, server.last.headers['content-length']]).toEqual([body, length]);
    });

    test('is empty after HEAD', async () => {
      const [from, { api, server }] = [await serve(Api, sized), await serve(Api)];
      await api.body(await from.api.head());
      expect(bodiesOf(server)).toEqual(['']);
    });
  });
});

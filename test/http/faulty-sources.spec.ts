// Jest fails a test during which an exception or a rejection goes unhandled.
import { PassThrough, Readable, Stream } from 'node:stream';
import {
  CoApiArgumentError,
  CoApiResponseError,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestPart,
} from 'nestjs-coapi';
import { Observable } from 'rxjs';
import { failureOf } from '../support/app.js';
import { onEveryPath, reply } from '../support/paths.js';

class Api {
  @PostExchange() body(@RequestBody() body?): Promise<unknown> {
    return remote(body);
  }
  @PostExchange() part(@RequestPart('file') file): Promise<unknown> {
    return remote(file);
  }
  @GetExchange({ responseType: 'stream' }) download(): Promise<Readable> {
    return remote();
  }
}

const fail = (reason = new Error('broken')) => {
  throw reason;
};

/** A stream that gives one chunk, and does `act` when it is asked for more. */
function streamThat(act, objectMode = false) {
  let reads = 0;
  return new Readable({
    objectMode,
    read() {
      if (reads++ === 0) this.push('start');
      else setImmediate(act, this);
    },
  });
}

function oldStreamThat(act) {
  const stream = new Stream();
  setImmediate(act, stream);
  return stream;
}

async function* rejecting(reason) {
  yield 'start';
  await Promise.reject(reason);
}

const UNPRINTABLE = { message: Object.create(null) };

const SOURCES = [
  ['a stream that fails with text', () => streamThat((it) => it.destroy('text'))],
  ['a stream that emits an error of nothing', () => streamThat((it) => it.emit('error'))],
  ['a stream with an unprintable error', () => streamThat((it) => it.destroy(UNPRINTABLE))],
  [
    'objects with an unprintable error before the first',
    () => new Readable({ objectMode: true, read: () => fail(UNPRINTABLE) }),
  ],
  ['a generator that throws nothing', () => rejecting(undefined)],
  ['an iterable that cannot start', () => ({ [Symbol.asyncIterator]: () => fail() })],
  ['an old stream that emits an object', () => oldStreamThat((it) => it.emit('data', {}))],
  ['an old stream that emits null', () => oldStreamThat((it) => it.emit('data', null))],
  ['an old stream that fails with nothing', () => oldStreamThat((it) => it.emit('error'))],
  ['an Observable that throws on subscribe', () => new Observable(() => fail())],
  ['a look-alike that throws on subscribe', () => ({ lift() {}, subscribe: () => fail() })],
  ['an Observable that fails with 0', () => new Observable((to) => to.error(0))],
  [
    'an Observable whose teardown throws',
    () =>
      new Observable((to) => {
        setImmediate(() => to.next(NaN));
        return () => fail();
      }),
  ],
];

onEveryPath(({ serve }) => {
  describe.each(['body', 'part'])('as a %s', (method) => {
    test.each(SOURCES)('%s fails only its call', async (_name, make) => {
      const { api, server } = await serve(Api);
      expect(await failureOf(api[method](make()))).toBeInstanceOf(CoApiArgumentError);
      await api.body('next');
      expect(server.requests.map(({ body }) => body)).toEqual(['next']);
    });
  });

  test.each([
    ['throws', () => fail()],
    ['throws what cannot be printed', () => fail(UNPRINTABLE)],
    ['rejects', async () => fail()],
  ])('a codec that %s fails only its call', async (_name, act) => {
    const codecs = [{ mediaType: 'application/json', encode: act, decode: act }];
    const { api } = await serve(Api, reply('{}', 'application/json', 400), { codecs });
    for (const body of [{}, Readable.from([{}])])
      expect(await failureOf(api.body(body))).toBeInstanceOf(CoApiArgumentError);
    expect(await failureOf(api.body())).toBeInstanceOf(CoApiResponseError);
  });

  test("an interceptor's download may fail while nobody listens", async () => {
    const interceptors = [async () => ({ status: 200, headers: {}, body: new PassThrough() })];
    const stream = await (await serve(Api, undefined, { interceptors })).api.download();
    await new Promise((resolve) => stream.destroy(new Error('late')).once('close', resolve));
    await expect(stream.toArray()).rejects.toThrow('late');
  });
});

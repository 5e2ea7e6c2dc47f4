import { once } from 'node:events';
import { createReadStream, createWriteStream, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { request } from 'node:http';
import { connect as connectHttp2 } from 'node:http2';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { ConflictException, StreamableFile } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import {
  ExchangeController,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestPart,
} from 'nestjs-coapi';
import { finalize, lastValueFrom, map, Observable, of, shareReplay, tap, toArray } from 'rxjs';
import { failureOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { collect, connect, deferred, platforms } from './platforms.js';

class Api {
  @PostExchange('/stream')
  stream(@RequestBody() body: Readable): Promise<unknown> {
    return remote(body);
  }
  @PostExchange('/part')
  part(@RequestPart('file') file: Readable): Promise<unknown> {
    return remote(file);
  }
  @PostExchange('/lines')
  lines(@RequestBody() body: Observable<object>): Promise<unknown> {
    return remote(body);
  }
  @PostExchange('/iterable')
  iterable(@RequestBody() body: AsyncIterable<object>): Promise<unknown> {
    return remote(body);
  }
  @PostExchange('/array', { contentType: 'application/json' })
  array(@RequestBody() body: Observable<object>): Promise<unknown> {
    return remote(body);
  }
  @GetExchange('/items', { responseType: 'items' })
  items(): Promise<AsyncIterable<unknown>> {
    return remote();
  }
  @GetExchange('/bytes', { responseType: 'bytes' })
  bytes(): Promise<Buffer> {
    return remote();
  }
}

const never = new Promise(() => {});
const upload = () => Readable.from([Buffer.from('content')], { objectMode: false });
const closed = (stream) => new Promise((resolve) => stream.once('close', resolve));

function conflict() {
  throw new ConflictException();
}

function temporaryFile() {
  const folder = mkdtempSync(join(tmpdir(), 'coapi-guard-'));
  onCleanup(() => rmSync(folder, { recursive: true }));
  return join(folder, 'upload');
}

/** Sends the first half of a body. */
function startUpload(url) {
  const headers = { 'content-type': 'application/octet-stream', 'content-length': 8 };
  const sender = request(`${url}/stream`, { method: 'POST', headers }).on('error', () => {});
  onCleanup(() => sender.destroy());
  sender.write('half');
  return sender;
}

describe.each(platforms)('streams that fail on %s', (platform) => {
  let handle;
  const start = (options) => connect(platform, Api, (_name, args) => handle(...args), options);

  it('fails the request, and closes the file, when the sender of a piped body disconnects', async () => {
    const failed = deferred();
    const observer = {
      intercept: (_context, next) => next.handle().pipe(tap({ error: failed.resolve })),
    };
    const { url } = await start({ configure: (app) => app.useGlobalInterceptors(observer) });
    const file = createWriteStream(temporaryFile());
    const sender = startUpload(url);
    handle = (body) => {
      body.once('data', () => sender.destroy());
      return new Promise((done) => body.pipe(new PassThrough()).pipe(file).on('finish', done));
    };
    await closed(file);
    expect([file.writableFinished, file.errored]).toEqual([false, await failed.promise]);
    expect(file.errored.message).toBe('The body did not arrive whole.');
  });

  it('does the same for what an operator makes of the body', async () => {
    const { url } = await start();
    const derivations = [
      (body) => body.map((chunk) => chunk),
      (body) => body.filter(() => true).drop(0),
      (body) => body.flatMap((chunk) => [chunk]).take(9),
      (body) => body.compose(new PassThrough()),
      (body) =>
        body.compose(async function* (chunks) {
          yield* chunks;
        }),
      (body) => body.pipe(new PassThrough()).map((chunk) => chunk),
    ];
    for (const derive of derivations) {
      const file = createWriteStream(temporaryFile());
      const sender = startUpload(url);
      handle = (body) => {
        derive(body)
          .once('data', () => sender.destroy())
          .pipe(file);
        return never;
      };
      await closed(file);
      expect(file.errored.message).toBe('The body did not arrive whole.');
      handle = (body) => text(derive(body));
      const whole = await fetch(`${url}/stream`, { method: 'POST', body: Buffer.from('whole') });
      expect(await whole.text()).toBe('whole');
    }
  });

  it('fails the request for a composed stream that fails before it is read', async () => {
    const { client } = await start();
    handle = (body) => (
      body.compose(
        new PassThrough({ transform: (_chunk, _, done) => done(new ConflictException()) }),
      ),
      never
    );
    expect(await failureOf(client.stream(upload()))).toMatchObject({ status: 409 });
  });

  it('fails a second reader of the items, at once or later, and gives the first all', async () => {
    const { client } = await start();
    const all = (items) => lastValueFrom(items.pipe(toArray()));
    for (const [name, read, cure] of [
      ['lines', all, 'shareReplay()'],
      ['iterable', collect, 'declare it as an array'],
    ]) {
      const refusal = (items) => read(items).catch(({ message }) => message);
      handle = async (items) => [
        ...(await Promise.all([read(items), refusal(items)])),
        await refusal(items),
      ];
      const message = expect.stringContaining(cure);
      expect(await client[name](of(1, 2, 3))).toEqual([[1, 2, 3], message, message]);
    }
    handle = async (items) => {
      const shared = items.pipe(shareReplay());
      return [await all(shared), await all(shared)].flat();
    };
    expect(await client.lines(of(1, 2))).toEqual([1, 2, 1, 2]);
  });

  it('lets a loop go on after next(), and workers share one iterator', async () => {
    const { client } = await start();
    handle = async (items) => [
      (await items[Symbol.asyncIterator]().next()).value,
      await collect(items),
    ];
    expect(await client.iterable(of(1, 2, 3))).toEqual([1, [2, 3]]);
    handle = async (items) => {
      const iterator = items[Symbol.asyncIterator]();
      return (await Promise.all([collect(iterator), collect(iterator)])).flat().sort();
    };
    expect(await client.iterable(of(1, 2, 3))).toEqual([1, 2, 3]);
  });

  it('answers Nest’s 500 for a file that is missing', async () => {
    const { url } = await start();
    const missing = () => createReadStream(temporaryFile());
    for (handle of [missing, () => new StreamableFile(missing(), { length: 3 })]) {
      const response = await fetch(`${url}/bytes`);
      expect([response.status, await response.json()]).toEqual([
        500,
        { statusCode: 500, message: 'Internal server error' },
      ]);
    }
  });

  it('lets an error listener keep what has arrived, and leaves a shared destination open', async () => {
    const { url } = await start();
    const path = temporaryFile();
    const [file, shared] = [createWriteStream(path), new PassThrough()];
    const sender = startUpload(url);
    handle = (body) => {
      body.once('data', () => sender.destroy()).on('error', () => file.end());
      body.pipe(file);
      body.pipe(shared, { end: false });
      return never;
    };
    await closed(file);
    expect([readFileSync(path, 'utf8'), file.errored, shared.destroyed]).toEqual([
      'half',
      null,
      false,
    ]);
  });

  it('answers for a listener that throws as if the method had thrown', async () => {
    const { client } = await start();
    const mistakes = [
      (body) => body.on('data', conflict),
      (body) => body.on('end', conflict).resume(),
      (body) => body.on('end', async () => conflict(await setImmediate())).resume(),
      (body) => body.pipe(new PassThrough()).on('finish', conflict),
      (body) => body.pipe(new Writable({ write: conflict })),
      (body) =>
        body.pipe(new Writable({ write: (_chunk, _, done) => done(new ConflictException()) })),
    ];
    for (const mistake of mistakes) {
      handle = (body) => (mistake(body), never);
      for (const name of ['stream', 'part']) {
        expect(await failureOf(client[name](upload()))).toMatchObject({ status: 409 });
      }
    }
  });

  it('does the same for a subscriber that throws, or has no error callback', async () => {
    const { client, url } = await start();
    const mistakes = [
      (items) => items.subscribe(conflict),
      (items) => items.subscribe(async () => conflict()),
      (items) => items.subscribe({ complete: conflict }),
      (items) => items.pipe(map(conflict)).subscribe(),
    ];
    for (const mistake of mistakes) {
      handle = (items) => (mistake(items), never);
      for (const name of ['lines', 'array']) {
        expect(await failureOf(client[name](of({ n: 1 })))).toMatchObject({ status: 409 });
      }
    }
    handle = (items) => new Promise((complete) => items.subscribe({ complete }));
    const headers = { 'content-type': 'application/x-ndjson' };
    expect((await fetch(`${url}/lines`, { method: 'POST', headers, body: '{' })).status).toBe(400);
  });

  it('leaves an error to the listener or subscriber that asks for it', async () => {
    const { client } = await start();
    handle = (body) =>
      new Promise((done) => {
        const destination = new Writable({ write: (_chunk, _, fail) => fail(new Error('Full')) });
        body.pipe(destination).on('error', ({ message }) => done(message));
      });
    expect(await client.stream(upload())).toBe('Full');
    handle = (items) =>
      new Promise((done) =>
        items.pipe(map(conflict)).subscribe({ error: ({ message }) => done(message) }),
      );
    expect(await client.lines(of({ n: 1 }))).toBe('Conflict');
  });

  it('refuses a compressed stream before the method runs', async () => {
    const { url, calls } = await start();
    const headers = { 'content-type': 'image/png', 'content-encoding': 'gzip' };
    const { status } = await fetch(`${url}/stream`, { method: 'POST', headers, body: 'x' });
    expect([status, calls]).toEqual([415, []]);
  });

  it('reads the rest of an upload whose destination has failed, so that its sender can finish', async () => {
    const { url } = await start();
    const full = () => new Writable({ write: (_chunk, _, done) => done(new ConflictException()) });
    for (handle of [
      (body) => pipeline(body, full()),
      (body) => once(body.pipe(new PassThrough()).pipe(full()), 'finish'),
    ]) {
      const sender = request(`${url}/stream`, { method: 'POST' }).end(Buffer.alloc(2 ** 25));
      const [[response]] = await Promise.all([once(sender, 'response'), once(sender, 'finish')]);
      expect(response.resume().statusCode).toBe(409);
    }
  });

  it('fails a body that breaks off after its answer, and logs that', async () => {
    const { url, logs } = await start();
    const file = createWriteStream(temporaryFile());
    handle = async (body) => {
      body.pipe(file);
      await once(body, 'data');
    };
    const sender = startUpload(url);
    await once(sender, 'response');
    sender.destroy();
    await closed(file);
    expect(file.writableFinished).toBe(false);
    expect(logs.join()).toContain('Controller.stream: its stream failed');
  });

  it('fails a body that is first read after its answer', async () => {
    const { client, calls } = await start();
    handle = () => undefined;
    await client.stream(upload());
    expect((await failureOf(text(calls[0][0]))).message).toContain('Read it before you return');
  });

  it('survives a result that throws as it is released', async () => {
    const { client, logs } = await start();
    let released;
    const release = () => {
      released.resolve();
      throw new Error('The cursor would not close.');
    };
    const results = [
      () => ({ [Symbol.asyncIterator]: () => ({ next: () => never, return: release }) }),
      () => new Observable(() => {}).pipe(finalize(release)),
    ];
    for (handle of results) {
      released = deferred();
      await (await client.items())[Symbol.asyncIterator]().return();
      await released.promise;
    }
    handle = () => [1];
    expect(await collect(client.items())).toEqual([1]);
    expect(logs.join()).toContain('Controller.items: its stream failed');
  });

  it('fails for a result that has failed or closed before it is read', async () => {
    const { client } = await start();
    for (const error of [new Error('The cursor failed.'), undefined]) {
      handle = () => new PassThrough({ objectMode: true }).destroy(error);
      expect(await failureOf(client.items())).toMatchObject({ status: 500 });
      expect(await failureOf(client.bytes())).toMatchObject({ status: 500 });
    }
  });

  it('cuts the answer when the stream of a StreamableFile closes before its end', async () => {
    const { url } = await start();
    const source = new PassThrough();
    handle = () => (source.write('half'), new StreamableFile(source, { type: 'image/png' }));
    const response = await fetch(`${url}/bytes`);
    source.destroy();
    expect(response.headers.get('content-type')).toBe('image/png');
    expect((await failureOf(response.text())).message).toBe('terminated');
  });
});

it.each(['express', 'node'])(
  'keeps the error handler of a StreamableFile on %s',
  async (platform) => {
    const { url } = await connect(platform, Api, () =>
      new StreamableFile(createReadStream(temporaryFile())).setErrorHandler((_error, response) => {
        response.statusCode = 404;
        response.end();
      }),
    );
    expect((await fetch(`${url}/bytes`)).status).toBe(404);
  },
);

// Fastify reads the first type by itself, and the controller the second.
it.each(['text/plain', 'image/png'])(
  'does not take %s of an HTTP/2 request that was reset for a whole body',
  async (type) => {
    const [outcome, reset] = [deferred(), deferred()];
    @ExchangeController()
    class Uploads {
      @PostExchange('/')
      async upload(@RequestBody() body: Readable) {
        await reset.promise;
        outcome.resolve(await text(body));
      }
    }
    const module = await Test.createTestingModule({ controllers: [Uploads] }).compile();
    const app = module.createNestApplication(new FastifyAdapter({ http2: true }));
    onCleanup(() => app.close());
    await app.useGlobalFilters({ catch: outcome.resolve }).listen(0, '127.0.0.1');
    const session = connectHttp2(await app.getUrl());
    onCleanup(() => session.destroy());
    const sender = session.request({ ':method': 'POST', 'content-type': type });
    const received = once(app.getHttpServer(), 'request');
    await new Promise((done) => sender.on('error', () => {}).write('half', done));
    (await received)[0].once('close', reset.resolve);
    await new Promise((done) => session.ping(done));
    sender.destroy(new Error('The source failed.'));
    expect(await outcome.promise).toMatchObject({ message: 'The body did not arrive whole.' });
  },
);

// A provider in a process of its own, where an uncaught exception or rejection ends it as in production.
// It has a route /<reader>/<result> for each way to read a body and each kind of result.
import 'reflect-metadata';
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { StreamableFile } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { NodeAdapter } from '@nestjs/platform-node';
import { finalize, from, lastValueFrom, map, Observable, of, toArray } from 'rxjs';
import {
  ExchangeController,
  PostExchange,
  RequestBody,
  RequestHeader,
  RequestParam,
  RequestPart,
} from '../../../lib/index.js';
import { BODIES } from './bodies.js';

const folder = process.argv[2];
const adapters = { express: ExpressAdapter, fastify: FastifyAdapter, node: NodeAdapter };
/** By request, the digest of what its handler took for the whole body. */
let accepted;
/** What has begun and not ended. */
let open;

function hold(what) {
  const entry = { what };
  open.add(entry);
  return () => void open.delete(entry);
}

/** Gives `fill` a file to write, and reads it back. */
async function throughFile(id, fill) {
  // Requests that are queued on one connection share their id.
  const path = join(folder, randomUUID());
  const file = createWriteStream(path).once('close', hold(`the file of ${id}`));
  await fill(file);
  const content = await readFile(path, 'utf8');
  await rm(path);
  return content;
}

const lines = (words) => words.join('\n');
const body = (type) => [RequestBody(), type];

/** Each reader: its parameter's decorator and type, and how it comes to the content. */
const READERS = {
  json: [...body(Object), (value) => lines(value.word)],
  patch: [...body(Object), (value) => lines(value.word)],
  text: [...body(String), (value) => value],
  bytes: [...body(Buffer), String],
  blob: [...body(Blob), (blob) => blob.text()],
  pipeline: [...body(Readable), (stream, id) => throughFile(id, (file) => pipeline(stream, file))],
  pipe: [
    ...body(Readable),
    (stream, id) => throughFile(id, (file) => once(stream.pipe(file), 'finish')),
  ],
  // The next three listen for no error at all.
  chain: [
    ...body(Readable),
    (stream, id) =>
      throughFile(
        id,
        (file) =>
          new Promise((done) => stream.pipe(new PassThrough()).pipe(file).on('finish', done)),
      ),
  ],
  listeners: [
    ...body(Readable),
    (stream) =>
      new Promise((done) => {
        const chunks = [];
        stream.on('data', (chunk) => chunks.push(chunk));
        stream.on('end', () => done(String(Buffer.concat(chunks))));
      }),
  ],
  subscriber: [
    ...body(Observable),
    (items) =>
      new Promise((done) => items.pipe(toArray(), map(lines)).subscribe((all) => done(all))),
  ],
  web: [...body(ReadableStream), text],
  iterable: [...body(Object), async (items) => lines(await Readable.from(items).toArray())],
  observable: [...body(Observable), (items) => lastValueFrom(items.pipe(toArray(), map(lines)))],
  parts: [RequestPart('word', { type: [String] }), Array, lines],
  file: [RequestPart('file'), Readable, text],
  formData: [...body(FormData), (form) => lines(form.getAll('word'))],
  form: [...body(Object), (value) => lines([value.word].flat())],
  fields: [RequestParam('word'), Array, lines],
};

/** The words, and then what the sender asked for: an end, a failure, or more for ever. */
async function* produce(words, ending, id) {
  const release = hold(`the source of ${id}`);
  try {
    for (const [at, word] of words.entries()) {
      if (at % 16 === 1) await setImmediate();
      yield word;
    }
    if (ending === 'failure') throw new Error('The source failed.');
    while (ending === 'none') yield await setImmediate('x'.repeat(2000));
  } finally {
    release();
  }
}

async function* bytes(words, ...rest) {
  let first = true;
  for await (const word of produce(words, ...rest)) {
    yield Buffer.from(first ? word : `\n${word}`);
    first = false;
  }
}

const items = { responseType: 'items' };
const byteStream = (...args) => Readable.from(bytes(...args), { objectMode: false });

/** Each result: its exchange options, and how it is made. */
const RESULTS = {
  json: [{}, (words) => words],
  single: [{}, (words) => of(words)],
  entity: [{ returns: 'entity' }, (words) => ({ status: 200, headers: {}, body: words })],
  text: [{}, lines],
  buffer: [{}, (words) => Buffer.from(lines(words))],
  blob: [{}, (words) => new Blob([lines(words)])],
  nothing: [{ returns: 'void' }, () => undefined],
  readable: [{}, byteStream],
  generator: [{}, bytes],
  web: [{}, (...args) => ReadableStream.from(bytes(...args))],
  streamable: [{}, (...args) => new StreamableFile(byteStream(...args))],
  iterable: [items, produce],
  objects: [items, (...args) => Readable.from(produce(...args))],
  observable: [items, (...args) => from(produce(...args))],
  array: [{ ...items, accept: 'application/json' }, produce],
  events: [
    { responseType: 'events' },
    (...args) => from(produce(...args)).pipe(map((data) => ({ data }))),
  ],
};

class Provider {}
for (const [reader, [decorator, type, read]] of Object.entries(READERS)) {
  for (const [result, [options, answer]] of Object.entries(RESULTS)) {
    const name = `${reader}_${result}`;
    const { prototype } = Provider;
    prototype[name] = async function (value, id, ending) {
      const content = await read(value, id);
      accepted[id] = createHash('sha1').update(content).digest('hex');
      return answer(content.split('\n'), ending, id);
    };
    Reflect.defineMetadata('design:paramtypes', [type, String, String], prototype, name);
    [decorator, RequestHeader('x-id'), RequestHeader('x-ending')].forEach((decorate, at) =>
      decorate(prototype, name, at),
    );
    const contentType = BODIES[reader].type.replace(/;.*/, '');
    PostExchange(`/${reader}/${result}`, { contentType, ...options })(prototype, name);
  }
}
ExchangeController()(Provider);

const tracker = {
  intercept(context, next) {
    const id = context.switchToHttp().getRequest().headers['x-id'];
    return next.handle().pipe(finalize(hold(`the request ${id}`)));
  },
};

const commands = {
  async start(platform) {
    [accepted, open] = [{}, new Set()];
    const module = { module: class App {}, controllers: [Provider] };
    const app = await NestFactory.create(module, new adapters[platform](), { logger: false });
    await app.useGlobalInterceptors(tracker).listen(0, '127.0.0.1');
    const server = app.getHttpServer();
    server.on('connection', (socket) => socket.once('close', hold('a connection')));
    return server.address().port;
  },
  open: () => [...open].map(({ what }) => what),
  accepted: () => accepted,
};

process.on('message', async ([name, argument]) => process.send(await commands[name](argument)));
process.on('disconnect', () => process.exit());
process.send('ready');

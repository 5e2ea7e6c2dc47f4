import { UnsupportedMediaTypeException } from '@nestjs/common';
import { defer, type Observable } from 'rxjs';
import { typeName } from '../../contract/contract.js';
import { CoApiError, InvalidValueError } from '../../errors/coapi-error.js';
import { FORM_TYPE, isJson, isNdjson, isText } from '../../http/codec/media-type.js';
import { toFormData } from '../../http/codec/multipart-decoder.js';
import { NdjsonParser } from '../../http/stream/stream-parser.js';
import { MULTIPART_TYPE, type Binding } from '../routing/route.js';
import { readEntries } from './params-decoder.js';
import type { RequestBody } from './request-body.js';
import { GuardedObservable, webStreamOf, type Chunks } from './stream-guard.js';
import { decodeText, formDecode, parseJson } from './text-decoder.js';
import {
  bytesAs,
  convert,
  isScalar,
  jsonAs,
  partsAsObject,
  textOfField,
} from './value-converter.js';
import { isBinary, isList } from './value-type.js';

const LINE = 'A line of the body';

/** The argument of a `@RequestBody()`: by its declared type, or else by its media type. */
export async function readBody(body: RequestBody, { type, options }: Binding): Promise<unknown> {
  if (!body.present) return undefined;
  body.requireDecoded();
  const { exchange, mediaType: media } = body;
  // With `format: 'json'` it is JSON, whatever the media type says.
  if (options.format) return body.consumed && isJson(media) ? body.parsed : readJson(body);
  const name = typeName(type);
  if (name === 'Readable') return body.readable();
  if (name === 'ReadableStream') return webStreamOf(body.chunks());
  if (isBinary(type)) return bytesAs(type, await body.bytes(), body.contentType);
  if (name === 'String') return body.text();
  if (name === 'URLSearchParams') {
    body.requireType(FORM_TYPE);
    return new URLSearchParams(
      (await body.pairs()).map(([key, text]): [string, string] => [key, formDecode(text)]),
    );
  }
  if (name === 'FormData') {
    body.requireType(MULTIPART_TYPE);
    return toFormData(await body.parts(), textOfField);
  }
  if (media === MULTIPART_TYPE && !isScalar(type) && !isList(type) && name !== 'Observable') {
    return partsAsObject(await body.parts(), type, exchange);
  }
  if (media === FORM_TYPE && name !== 'Observable') {
    return convert(readEntries(await body.pairs(), 'deepObject'), type, 'The body');
  }
  if (isNdjson(media) && (name === 'Observable' || name === 'Object')) {
    const items = readLines(body, body.chunks());
    const { label } = exchange.route.method;
    if (name === 'Object') return iterateOnce(items, label);
    return new GuardedObservable(subscribeOnce(items, label), exchange);
  }
  if (isNdjson(media) && isList(type)) {
    const lines = (await body.text()).split('\n').filter((line) => line.trim());
    const items = lines.map((line) => parseJson(line, LINE));
    return jsonAs(items, type, 'The body', exchange);
  }
  if (isJson(media) || (body.consumed && !media.startsWith('text/'))) {
    return jsonAs(body.consumed ? body.parsed : await readJson(body), type, 'The body', exchange);
  }
  if (isScalar(type)) return convert(await body.text(), type, 'The body');
  if (name !== 'Object') throw new UnsupportedMediaTypeException('The body must be JSON.');
  return isText(media) ? body.text() : body.bytes();
}

async function readJson(body: RequestBody): Promise<unknown> {
  const text = await body.text();
  return text === '' ? undefined : parseJson(text, 'The body');
}

async function* readLines(body: RequestBody, chunks: Chunks): AsyncIterable<unknown> {
  const parser = new NdjsonParser(body.limit);
  try {
    for await (const chunk of chunks) yield* parseLines(parser.feed(chunk));
    yield* parseLines(parser.end());
  } catch (error) {
    throw error instanceof InvalidValueError ? body.tooLarge(LINE) : error;
  }
}

function* parseLines(lines: Iterable<Buffer>): Iterable<unknown> {
  for (const line of lines) {
    const text = decodeText(line, '', LINE);
    if (text.trim()) yield parseJson(text, LINE);
  }
}

// Items that arrive are not kept, so a second reader would take some of them, or none, for all.

/** The items for one subscriber. */
function subscribeOnce<T>(items: AsyncIterable<T>, label: string): Observable<T> {
  let taken = false;
  return defer(() => {
    if (taken) {
      throw new CoApiError(
        `${label}: the body can be subscribed to only once. Subscribe to one body.pipe(shareReplay()), or declare it as an array.`,
      );
    }
    taken = true;
    return items;
  });
}

/** The items for one loop, which may go on where calls of `next()` have stopped. */
function iterateOnce<T>(items: AsyncIterable<T>, label: string): AsyncIterable<T> {
  let taken = false;
  async function* read(): AsyncGenerator<T> {
    try {
      taken = true;
      for await (const item of items) {
        taken = false;
        yield item;
        taken = true;
      }
    } finally {
      taken = true;
    }
  }
  const iterator = read();
  // A generator of its own, so that workers can still share `iterator` on purpose.
  async function* body(): AsyncGenerator<T> {
    yield* iterator;
  }
  return Object.defineProperty(body(), Symbol.asyncIterator, {
    value: (): AsyncIterator<T> => {
      if (!taken) return iterator;
      throw new CoApiError(
        `${label}: the body can be read only once. Keep the items of the first loop, or declare it as an array.`,
      );
    },
  });
}

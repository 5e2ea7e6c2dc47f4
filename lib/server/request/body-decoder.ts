import { UnsupportedMediaTypeException } from '@nestjs/common';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { FORM_TYPE, isJson, isNdjson, isText, mediaTypeOf } from '../../http/codec/media-type.js';
import { toFormData } from '../../http/codec/multipart-decoder.js';
import { NdjsonParser } from '../../http/stream/ndjson-parser.js';
import { MULTIPART_TYPE } from '../routing/route.js';
import { readEntries } from './params-decoder.js';
import { partsAsObject, textOfField } from './part-converter.js';
import { readParts } from './parts-reader.js';
import { iterateOnce, subscribeOnce } from './read-once.js';
import type { RequestBody } from './request-body.js';
import { GuardedObservable, webStreamOf, type Chunks } from './stream-guard.js';
import { decodeText, formDecode, parseJson } from './text-decoder.js';
import { bytesAs, convert, isScalar, jsonAs } from './value-converter.js';
import { isBinary, isList, typeName } from './value-type.js';

/** The argument of a `@RequestBody()`: by its declared type, or else by its media type. */
export async function decodeBody(body: RequestBody, type: unknown): Promise<unknown> {
  if (!body.present) return undefined;
  body.requireDecoded();
  const name = typeName(type);
  const { exchange } = body;
  if (name === 'Readable') return body.readable();
  if (name === 'ReadableStream') return webStreamOf(body.chunks());
  if (isBinary(type)) return bytesAs(type, await body.bytes(), body.type);
  if (name === 'String') return body.text();
  if (name === 'URLSearchParams') {
    requireType(body, FORM_TYPE);
    return new URLSearchParams(
      (await body.pairs()).map(([key, text]): [string, string] => [key, formDecode(text)]),
    );
  }
  const media = mediaTypeOf(body.type);
  if (name === 'FormData') {
    requireType(body, MULTIPART_TYPE);
    return toFormData(await readParts(body), textOfField);
  }
  if (media === MULTIPART_TYPE && !isScalar(type) && !isList(type) && name !== 'Observable') {
    return partsAsObject(await readParts(body), type, exchange);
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
    return jsonAs(
      lines.map((line) => parseJson(line, 'A line of the body')),
      type,
      'The body',
      exchange,
    );
  }
  if (isJson(media) || (body.consumed && !media.startsWith('text/'))) {
    return jsonAs(body.consumed ? body.parsed : await readJson(body), type, 'The body', exchange);
  }
  if (isScalar(type)) return convert(await body.text(), type, 'The body');
  if (name !== 'Object') throw new UnsupportedMediaTypeException('The body must be JSON.');
  return isText(media) ? body.text() : body.bytes();
}

/** The argument of a `@RequestBody({ format: 'json' })`, whatever the media type says. */
export async function decodeJsonBody(body: RequestBody): Promise<unknown> {
  if (!body.present) return undefined;
  body.requireDecoded();
  return body.consumed && isJson(mediaTypeOf(body.type)) ? body.parsed : readJson(body);
}

function requireType(body: RequestBody, type: string): void {
  if (mediaTypeOf(body.type) === type) return;
  throw new UnsupportedMediaTypeException(`The body must be ${type}.`);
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
    throw error instanceof InvalidValueError ? body.tooLarge('A line of the body') : error;
  }
}

function* parseLines(lines: Iterable<Buffer>): Iterable<unknown> {
  for (const line of lines) {
    const text = decodeText(line, '', 'A line of the body');
    if (text.trim()) yield parseJson(text, 'A line of the body');
  }
}

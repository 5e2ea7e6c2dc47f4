import type { Readable } from 'node:stream';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import type { Call } from '../call.js';
import { decodeBody, decodeError } from '../codec/body.decoder.js';
import type { Codecs } from '../codec/codec.js';
import { EVENT_STREAM_TYPE, isNdjson, JSON_TYPE, mediaTypeOf } from '../codec/media-type.js';
import { EventParser } from './event.parser.js';
import { JsonArrayParser } from './json-array.parser.js';
import { NdjsonParser } from './ndjson.parser.js';
import type { ServerSentEvent } from './server-sent-event.js';
import type { StreamParser } from './stream.parser.js';

/** A streamed answer, and what to make of it. */
export interface ItemSource {
  readonly call: Call;
  readonly status: number;
  readonly contentType: unknown;
  readonly body: Readable;
  readonly type: 'items' | 'events';
  readonly codecs: Codecs;
  readonly check?: (item: unknown) => unknown;
  readonly mapError: (error: unknown) => unknown;
}

/** The items of a stream, read only as fast as they are consumed. Leaving the loop ends the request. */
export function readItems(source: ItemSource): AsyncIterableIterator<unknown> {
  const items = generate(source);
  return {
    next: () => items.next(),
    // A generator that has not started, or that waits for data, would not get to its clean-up.
    return: () => {
      source.body.destroy();
      return items.return(undefined);
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

async function* generate(source: ItemSource): AsyncGenerator<unknown> {
  const { call, body, check, codecs } = source;
  let bytes: Buffer | undefined;
  const decode = (raw: Buffer | ServerSentEvent): unknown => {
    if (source.type === 'events') return raw;
    bytes = Buffer.isBuffer(raw) ? raw : Buffer.from(raw.data);
    const item = decodeBody(bytes, JSON_TYPE, 'json', codecs);
    bytes = undefined;
    return item;
  };
  try {
    for await (const batch of batches(source)) {
      for (const raw of batch) {
        call.throwIfAborted();
        const item = decode(raw);
        if (item !== undefined) yield check ? check(item) : item;
      }
    }
  } catch (error) {
    if (!(error instanceof InvalidValueError)) throw source.mapError(error);
    const events = bytes && mediaTypeOf(source.contentType) === EVENT_STREAM_TYPE;
    const cure = events ? " (use responseType 'events' for data that is text)" : '';
    throw source.mapError(decodeError(call, source.status, error.message + cure, bytes));
  } finally {
    body.destroy();
  }
}

async function* batches(source: ItemSource): AsyncIterable<Iterable<Buffer | ServerSentEvent>> {
  let parser: StreamParser<Buffer | ServerSentEvent> | undefined;
  for await (const chunk of source.body as AsyncIterable<Buffer | string>) {
    parser ??= parserFor(source);
    yield parser.feed(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
  }
  if (parser) yield parser.end();
}

function parserFor({
  call,
  contentType,
  type,
}: ItemSource): StreamParser<Buffer | ServerSentEvent> {
  const mediaType = mediaTypeOf(contentType);
  const { maxItemSize } = call.settings;
  if (mediaType === EVENT_STREAM_TYPE) return new EventParser(maxItemSize);
  if (type === 'events') {
    throw new InvalidValueError(
      `the answer is ${mediaType || 'of no type'}, not ${EVENT_STREAM_TYPE}`,
    );
  }
  return isNdjson(mediaType) ? new NdjsonParser(maxItemSize) : new JsonArrayParser(maxItemSize);
}

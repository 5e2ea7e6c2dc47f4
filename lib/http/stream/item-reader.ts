import { isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import { InvalidValueError } from '../../errors/coapi-error.js';
import type { Call } from '../call.js';
import { decodeBody, decodeError } from '../codec/body-decoder.js';
import {
  EVENT_STREAM_TYPE,
  foreignCharsetOf,
  isNdjson,
  JSON_TYPE,
  mediaTypeOf,
  type Codecs,
} from '../codec/media-type.js';
import { END_OF_ITEMS, EventParser } from './event-parser.js';
import { NdjsonParser } from './ndjson-parser.js';
import type { ServerSentEvent } from './server-sent-event.js';
import { SniffingParser } from './sniffing-parser.js';
import type { StreamParser } from './stream-parser.js';
import { Utf16Parser } from './utf16-parser.js';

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
  const charset = foreignCharsetOf(source.contentType);
  let bytes: Buffer | undefined;
  let events = false;
  const decode = (raw: Buffer | ServerSentEvent): unknown => {
    if (source.type === 'events') return raw;
    bytes = Buffer.isBuffer(raw) ? raw : Buffer.from(raw.data);
    // JSON is UTF-8 by its standard, so another label counts only where the bytes are not.
    const type = charset && !isUtf8(bytes) ? `${JSON_TYPE}; charset=${charset}` : JSON_TYPE;
    const item = decodeBody(bytes, type, 'json', codecs);
    bytes = undefined;
    return item;
  };
  try {
    for await (const batch of batches(source)) {
      for (const raw of batch) {
        call.throwIfAborted();
        events = !Buffer.isBuffer(raw);
        if (source.type === 'items' && endsItems(raw)) return;
        const item = decode(raw);
        if (item !== undefined) yield check ? check(item) : item;
      }
    }
  } catch (error) {
    if (!(error instanceof InvalidValueError)) throw source.mapError(error);
    const cure = bytes && events ? " (use responseType 'events' for data that is text)" : '';
    throw source.mapError(decodeError(call, source.status, error.message + cure, bytes));
  } finally {
    body.destroy();
  }
}

function endsItems(raw: Buffer | ServerSentEvent): boolean {
  return !Buffer.isBuffer(raw) && raw.data.trim() === END_OF_ITEMS;
}

async function* batches(source: ItemSource): AsyncIterable<Iterable<Buffer | ServerSentEvent>> {
  let parser: StreamParser<Buffer | ServerSentEvent> | undefined;
  for await (const chunk of source.body as AsyncIterable<Buffer | string>) {
    parser ??= new Utf16Parser(parserFor(source), foreignCharsetOf(source.contentType));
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
  if (mediaType === EVENT_STREAM_TYPE) return new EventParser(maxItemSize, mediaType);
  if (type === 'items' && isNdjson(mediaType)) return new NdjsonParser(maxItemSize);
  return new SniffingParser(maxItemSize, mediaType, type);
}

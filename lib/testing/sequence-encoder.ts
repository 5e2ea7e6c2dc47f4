import { Readable } from 'node:stream';
import { isObservable, materialize, type ObservableNotification } from 'rxjs';
import type { ResponseType } from '../contract/exchange-options.js';
import { InvalidValueError } from '../errors/coapi-error.js';
import { asBytes, asChunk, asStream, deriveStream } from '../http/codec/byte-source.js';
import { encodeJson } from '../http/codec/json-encoder.js';
import { BYTES_TYPE, EVENT_STREAM_TYPE, NDJSON_TYPE } from '../http/codec/media-type.js';
import type { ClientResponse } from '../http/interceptor.js';
import { encodeEvent } from '../http/stream/server-sent-event.js';
import { headOf, type StubResponse } from './response-encoder.js';

type Elements = Iterable<unknown> | AsyncIterable<unknown>;

interface Format {
  readonly contentType: string;
  encode(element: unknown): Buffer;
}

const CHUNKS: Format = { contentType: BYTES_TYPE, encode: encodeChunk };
const FORMATS: Partial<Record<ResponseType, Format>> = {
  items: { contentType: NDJSON_TYPE, encode: (item) => Buffer.from(`${encodeJson(item)}\n`) },
  events: { contentType: EVENT_STREAM_TYPE, encode: (event) => Buffer.from(encodeEvent(event)) },
};

/** Streams and generators that a response has taken. They would give the next one nothing. */
const spent = new WeakSet<object>();

/** A response that streams the source. An element that cannot be written goes to `onInvalid`. */
export function encodeSequence(
  source: unknown,
  responseType: ResponseType = 'stream',
  given: StubResponse,
  onInvalid: (error: unknown) => void,
): ClientResponse {
  const format = FORMATS[responseType] ?? CHUNKS;
  const head = headOf(given, format.contentType);
  if (format !== CHUNKS && head.headers['content-type'] !== format.contentType) {
    throw new InvalidValueError(
      `stream() writes ${format.contentType}. Leave content-type out, or use respond().`,
    );
  }
  // A list is checked before the response starts, so that the call itself fails.
  if (Array.isArray(source)) source.forEach((element) => format.encode(element));
  const { elements, stream } = open(source);
  async function* chunks(): AsyncIterable<Buffer> {
    for await (const element of elements) {
      let chunk;
      try {
        chunk = format.encode(element);
      } catch (error) {
        onInvalid(error);
        throw error;
      }
      yield chunk;
    }
  }
  return { ...head, body: deriveStream(chunks(), stream ? [stream] : []) };
}

/** The source's elements, and the stream to destroy when the caller leaves. */
function open(source: unknown): { elements: Elements; stream?: Readable } {
  if (isObservable(source)) {
    const stream = asStream(source.pipe(materialize()))!;
    // Subscribes now, so that nothing is missed that a Subject emits once the response is there.
    stream.read(0);
    return { elements: dematerialize(stream), stream };
  }
  const iterable = typeof source === 'object' && source !== null && !asBytes(source);
  if (!iterable || !(Symbol.iterator in source || Symbol.asyncIterator in source)) {
    throw new InvalidValueError('stream() takes a list, an async iterable or an Observable.');
  }
  if (spent.has(source)) {
    throw new InvalidValueError('its stream has been read. Pass a function that makes a new one.');
  }
  if ('next' in source || 'pipe' in source || 'getReader' in source) spent.add(source);
  return { elements: source as Elements, stream: source instanceof Readable ? source : undefined };
}

/** An error that travels as an element does not overtake those before it. */
async function* dematerialize(
  notifications: AsyncIterable<ObservableNotification<unknown>>,
): AsyncIterable<unknown> {
  for await (const notification of notifications) {
    if (notification.kind === 'E') throw notification.error;
    if (notification.kind === 'N') yield notification.value;
  }
}

function encodeChunk(chunk: unknown): Buffer {
  const bytes = asChunk(chunk);
  if (bytes) return bytes;
  throw new InvalidValueError('a chunk is neither text nor bytes.');
}

import type { Readable } from 'node:stream';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import type { Cancellation } from '../cancellation.js';
import type { Encoded } from './body.encoder.js';
import { asBytes, deriveStream, streamFailed } from './byte-source.js';
import { BYTES_TYPE, isJson, isNdjson, mediaTypeOf, NDJSON_TYPE } from './media-type.js';
import { measure } from './stream-length.js';

type Serialize = (item: unknown) => Buffer;

const [OPEN, COMMA, CLOSE, NEWLINE] = ['[', ',', ']', '\n'].map((text) => Buffer.from(text)) as [
  Buffer,
  Buffer,
  Buffer,
  Buffer,
];

/**
 * A streamed body. Text and bytes are sent as they are; other items as NDJSON, or as a JSON array
 * when the content type is JSON. With no content type, the first item decides.
 */
export async function encodeStream(
  source: Readable,
  contentType: string | undefined,
  serialize: Serialize,
  call: Cancellation,
): Promise<Encoded> {
  const length = await measure([source], call);
  if (!source.readableObjectMode)
    return { body: source, contentType: contentType ?? BYTES_TYPE, length };
  contentType ??= isRaw(await peek(source)) ? BYTES_TYPE : NDJSON_TYPE;
  return {
    body: deriveStream(frame(source, mediaTypeOf(contentType), serialize), [source]),
    contentType,
  };
}

function isRaw(item: unknown): boolean {
  return typeof item === 'string' || asBytes(item) !== undefined;
}

function peek(source: Readable): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => reject(streamFailed(error));
    const look = (): void => {
      const first: unknown = source.read();
      if (first === null) return;
      source.off('readable', look).unshift(first);
      resolve(first);
    };
    if (source.destroyed) fail(source.errored ?? 'it was read or closed before');
    source.on('readable', look).once('error', fail);
    source.once('close', () => resolve(undefined));
  });
}

async function* frame(
  source: Readable,
  mediaType: string,
  serialize: Serialize,
): AsyncIterable<Buffer> {
  const array = isJson(mediaType);
  let items = 0;
  let chunks = 0;
  for await (const item of source as AsyncIterable<unknown>) {
    if (isRaw(item)) {
      chunks++;
      yield asBytes(item) ?? Buffer.from(item as string);
    } else if (array) {
      yield Buffer.concat([items++ === 0 ? OPEN : COMMA, serialize(item)]);
    } else if (isNdjson(mediaType)) {
      yield Buffer.concat([serialize(item), NEWLINE]);
    } else {
      throw new InvalidValueError(
        `an item is neither text nor bytes. To send objects, set contentType to ${NDJSON_TYPE}.`,
      );
    }
    if (items > 0 && chunks > 0) {
      throw new InvalidValueError(
        'it mixes items of a JSON array with text or bytes. Give one kind.',
      );
    }
  }
  if (array && chunks === 0) yield items === 0 ? Buffer.from('[]') : CLOSE;
}

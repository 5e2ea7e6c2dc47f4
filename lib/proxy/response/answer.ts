import { Readable } from 'node:stream';
import type { ResponseType } from '../../contract/exchange.options.js';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import type { Call } from '../../http/call.js';
import type { ClientResponse } from '../../http/client-response.js';
import { decodeBody, decodeError, decodeLeniently } from '../../http/codec/body.decoder.js';
import { asBytes } from '../../http/codec/byte-source.js';
import type { Codecs } from '../../http/codec/codec.js';
import type { ResponseHeaders } from '../../http/headers.js';
import type { RequestDraft } from '../request/request.draft.js';

/** A response with its body decoded, or as a stream. */
export interface Answer {
  readonly status: number;
  readonly headers: ResponseHeaders;
  readonly data: unknown;
}

/** How a body is read; `none` when the method has no use for it. */
export type Reading = ResponseType | 'none';

/** Sends a proxy's request. An error status rejects with a `CoApiResponseError`. */
export type Sender = (call: Call, draft: RequestDraft, reading: Reading) => Promise<Answer>;

export function isStreamed(reading: Reading): reading is 'stream' | 'items' | 'events' {
  return reading === 'stream' || reading === 'items' || reading === 'events';
}

export function isSuccess(status: number): boolean {
  return status >= 200 && status < 300;
}

/** The body's bytes. An interceptor that answers by itself may give text, or nothing. */
export function bytesOf(body: unknown): Buffer {
  if (Buffer.isBuffer(body)) return body;
  const bytes =
    asBytes(body) ??
    (typeof (body ?? '') === 'string' ? Buffer.from((body ?? '') as string) : undefined);
  if (bytes) return bytes;
  throw new TypeError('An interceptor gave a response whose body is neither bytes nor text.');
}

/** The body as a stream, which the call keeps hold of so that it can still be cancelled. */
export function streamOf(call: Call, body: unknown): Readable {
  call.download =
    body instanceof Readable ? body : Readable.from([bytesOf(body)], { objectMode: false });
  // An interceptor's stream may fail before the caller listens. Reading reports it.
  return call.download.on('error', () => {});
}

/** Decodes the body of a response, as a result if it is `accepted` and else as an error's. */
export function readBody(
  call: Call,
  response: ClientResponse,
  reading: Reading,
  accepted: boolean,
  codecs: Codecs,
): unknown {
  const { status, headers, body } = response;
  if (accepted && reading === 'none') return undefined;
  if (accepted && isStreamed(reading)) return streamOf(call, body);
  const bytes = bytesOf(body);
  const contentType = headers['content-type'];
  if (
    isStreamed(reading) ||
    reading === 'none' ||
    !accepted ||
    (reading === 'auto' && !isSuccess(status))
  ) {
    return decodeLeniently(bytes, contentType, codecs);
  }
  try {
    return decodeBody(bytes, contentType, reading, codecs);
  } catch (error) {
    throw error instanceof InvalidValueError
      ? decodeError(call, status, error.message, bytes)
      : error;
  }
}

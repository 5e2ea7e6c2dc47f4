import { Readable } from 'node:stream';
import type { ResponseType } from '../contract/exchange-options.js';
import { CoApiResponseError } from '../errors/call-errors.js';
import { InvalidValueError } from '../errors/coapi-error.js';
import type { Call } from './call.js';
import { decodeBody, decodeError, decodeLeniently } from './codec/body-decoder.js';
import { asBytes } from './codec/byte-source.js';
import type { Codecs } from './codec/media-type.js';
import { plainHeaders, type ResponseHeaders } from './headers.js';
import type { ClientResponse } from './interceptor.js';
import type { Pipeline, RequestDraft } from './request-draft.js';

/** A response with its body decoded, or as a stream. */
export interface DecodedResponse {
  readonly status: number;
  readonly headers: ResponseHeaders;
  readonly data: unknown;
}

/** How a body is read; `none` when the method has no use for it. */
export type BodyType = ResponseType | 'none';

/** Sends a proxy's request. An error status rejects with a `CoApiResponseError`. */
export type Sender = (
  call: Call,
  draft: RequestDraft,
  bodyType: BodyType,
) => Promise<DecodedResponse>;

export function isStreamed(bodyType: BodyType): bodyType is 'stream' | 'items' | 'events' {
  return bodyType === 'stream' || bodyType === 'items' || bodyType === 'events';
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
  bodyType: BodyType,
  accepted: boolean,
  codecs: Codecs,
): unknown {
  const { status, headers, body } = response;
  if (accepted && bodyType === 'none') return undefined;
  if (accepted && isStreamed(bodyType)) return streamOf(call, body);
  const bytes = bytesOf(body);
  const contentType = headers['content-type'];
  if (
    isStreamed(bodyType) ||
    bodyType === 'none' ||
    !accepted ||
    (bodyType === 'auto' && !isSuccess(status))
  ) {
    return decodeLeniently(bytes, contentType, codecs);
  }
  try {
    return decodeBody(bytes, contentType, bodyType, codecs);
  } catch (error) {
    throw error instanceof InvalidValueError
      ? decodeError(call, status, error.message, bytes)
      : error;
  }
}

/** The error for a response whose status is not accepted. */
export function responseError(
  call: Call,
  { status, headers, data }: DecodedResponse,
): CoApiResponseError {
  const response = { status, headers: plainHeaders(headers), body: data };
  return new CoApiResponseError(response, call.describe(), call.secrets);
}

/** Sends straight down the pipeline, without Axios. */
export function directSender(pipeline: Pipeline): Sender {
  return (call, draft, bodyType) =>
    pipeline.send(call, draft).then((response) => {
      const { status, headers } = response;
      call.conclude({ response });
      const accepted = call.accepts(status);
      const decoded = {
        status,
        headers,
        data: readBody(call, response, bodyType, accepted, pipeline.codecs),
      };
      if (accepted) return decoded;
      throw responseError(call, decoded);
    });
}

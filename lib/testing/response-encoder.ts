import { types } from 'node:util';
import { isObservable } from 'rxjs';
import { InvalidValueError } from '../errors/coapi-error.js';
import { asBytes, asChunk } from '../http/codec/byte-source.js';
import { encodeJson } from '../http/codec/json-encoder.js';
import { BYTES_TYPE, isJson, JSON_TYPE, mediaTypeOf } from '../http/codec/media-type.js';
import type { ResponseHeaders } from '../http/headers.js';
import type { ClientResponse } from '../http/interceptor.js';
import type { Declaration } from './stub-target.js';

/** A response as a test writes it. */
export interface StubResponse {
  /** Default 200. */
  status?: number;
  headers?: Readonly<Record<string, string | string[] | undefined>>;
  /** Text and bytes are sent as they are, and any other value as JSON. */
  body?: unknown;
}

export interface BufferedResponse extends ClientResponse {
  readonly body: Buffer;
}

const TEXT_TYPE = 'text/plain; charset=utf-8';

/** The response from which a method with this declaration gives `result`. */
export function encodeResult(result: unknown, declaration: Declaration): BufferedResponse {
  const { returns = 'body', responseType = 'auto' } = declaration;
  if (types.isPromise(result)) {
    throw new InvalidValueError('the value is a Promise. Await it, or pass a function.');
  }
  if (returns === 'headers') return encodeResponse({ headers: result });
  const response = returns === 'entity' ? checkShape(result) : { body: result };
  const { body } = response;
  if (body === undefined || returns === 'void') return encodeResponse(response);
  if (responseType === 'text' && typeof body !== 'string') {
    throw new InvalidValueError('its method gives text. Pass a string.');
  }
  if (responseType === 'bytes' && !asBytes(body)) {
    throw new InvalidValueError('its method gives bytes. Pass a Buffer.');
  }
  const { headers } = headOf(response, body === '' ? JSON_TYPE : typeOf(body));
  const readAsJson =
    responseType === 'json' ||
    (responseType === 'auto' && isJson(mediaTypeOf(headers['content-type'])));
  if (!readAsJson) return encodeResponse(response);
  return { ...headOf(response, JSON_TYPE), body: Buffer.from(toJson(body)) };
}

/** A `StubResponse` as it comes off the wire. */
export function encodeResponse(given: unknown): BufferedResponse {
  const response = checkShape(given);
  const { body } = response;
  if (body === undefined) return { ...headOf(response), body: Buffer.alloc(0) };
  const head = headOf(response, typeOf(body));
  const literal = asChunk(body);
  if (literal) return { ...head, body: literal };
  const mediaType = mediaTypeOf(head.headers['content-type']);
  if (isJson(mediaType)) return { ...head, body: Buffer.from(toJson(body)) };
  throw new InvalidValueError(
    `the body cannot be written as ${mediaType}. Pass text or bytes to respond().`,
  );
}

/** The status and headers, with `contentType` unless they name one. */
export function headOf(
  { status = 200, headers = {} }: StubResponse,
  contentType?: string,
): Omit<ClientResponse, 'body'> {
  if (!Number.isInteger(status) || status < 200 || status > 599) {
    throw new InvalidValueError(`${status} is not the status of a response. Use 200 to 599.`);
  }
  const all: ResponseHeaders = contentType ? { 'content-type': contentType } : {};
  for (const [name, value] of Object.entries(headers)) {
    if (value === undefined) continue;
    all[name.toLowerCase()] = Array.isArray(value) ? value.map(String) : String(value);
  }
  return { status, headers: all };
}

function checkShape(response: unknown): StubResponse {
  const isField = (key: string): boolean => ['status', 'headers', 'body'].includes(key);
  const isPlain = Object.prototype.toString.call(response) === '[object Object]';
  if (isPlain && Object.keys(response as object).every(isField)) return response as StubResponse;
  throw new InvalidValueError('the value is not a response. Pass { status?, headers?, body }.');
}

function typeOf(body: unknown): string {
  if (typeof body === 'string') return TEXT_TYPE;
  return asBytes(body) ? BYTES_TYPE : JSON_TYPE;
}

function toJson(value: unknown): string {
  if (!isObservable(value) && !(Symbol.asyncIterator in Object(value))) return encodeJson(value);
  throw new InvalidValueError('the value is a stream. Pass the data itself, or use stream().');
}

import type { HttpService } from '@nestjs/axios';
import axios, { type AxiosInstance, type AxiosRequestConfig, type AxiosResponse } from 'axios';
import { CoApiCallError, CoApiTimeoutError } from '../errors/call-errors.js';
import { CoApiError } from '../errors/coapi-error.js';
import type { Call } from '../http/call.js';
import { ClientRequest } from '../http/client-request.js';
import { shieldStreams } from '../http/codec/byte-source.js';
import { MultipartBody } from '../http/codec/multipart-encoder.js';
import {
  isStreamed,
  responseError,
  streamOf,
  type BodyType,
  type DecodedResponse,
  type Sender,
} from '../http/decoded-response.js';
import { NO_SPELLINGS } from '../http/headers.js';
import { completeHeaders, completeUrl, type Pipeline } from '../http/request-draft.js';
import { transportFailure } from '../transport/transport-failure.js';
import { Ticket, type TicketedConfig } from './config.js';
import { hasInterceptors } from './instance.js';
import { leaveToCodec } from './transforms.js';

/** Sends through the client's own Axios instance, so that its defaults and interceptors apply. */
export function axiosSender(httpClient: HttpService): Sender {
  let instance: AxiosInstance | undefined;
  return (call, draft, bodyType) => {
    instance ??= httpClient.axiosRef;
    // Axios copies a body deeply, which is worth its cost only if somebody looks at the copy.
    const bodyInConfig = draft.body === undefined || isWatched(instance);
    const ticket = new Ticket({ call, draft, bodyType, bodyInConfig });
    const config: TicketedConfig = {
      method: draft.method,
      url: draft.path,
      coapi: ticket,
    };
    // Axios merges even an empty object at length.
    if (Object.keys(draft.headers).length > 0) config.headers = draft.headers;
    if (draft.baseUrl !== undefined) config.baseURL = draft.baseUrl;
    if (bodyInConfig && draft.body !== undefined) {
      // An interceptor may take its time.
      shieldStreams(draft.body);
      config.data = shieldFromCopy(draft.body);
    }
    return instance.request(config).then(
      (response) => {
        ticket.expire();
        return toDecodedResponse(response, call);
      },
      (error: unknown) => {
        ticket.expire();
        if (
          !axios.isAxiosError(error) ||
          (error.config as TicketedConfig | undefined)?.coapi !== ticket
        )
          throw error;
        if (error.response) throw responseError(call, toDecodedResponse(error.response, call));
        throw error.cause instanceof CoApiCallError
          ? error.cause
          : call.aborted
            ? call.reason
            : error;
      },
    );
  };
}

function isWatched(instance: AxiosInstance): boolean {
  const transforms = instance.defaults.transformRequest;
  const standard =
    Array.isArray(transforms) && transforms.length === 1 && transforms[0] === leaveToCodec;
  return !standard || hasInterceptors(instance);
}

/** Checks that what came out of Axios is still a response. */
function toDecodedResponse(response: AxiosResponse, { operation }: Call): DecodedResponse {
  if (typeof response?.status === 'number' && response.headers) return response as DecodedResponse;
  throw new CoApiError(
    `${operation.client}.${operation.method}: an Axios interceptor did not return the response. ` +
      'Change response.data instead, and return the response.',
  );
}

/** Axios's copy of a plain object drops some keys and never ends on a cycle. It leaves other objects alone. */
function shieldFromCopy(body: unknown): unknown {
  if (!survivesCopy(body, 0))
    return Object.setPrototypeOf({ ...(body as object) }, class Body {}.prototype);
  return body;
}

function survivesCopy(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype !== null && Object.getPrototypeOf(prototype) !== null) return true;
  return (
    depth < 64 &&
    Object.entries(value).every(
      ([key, item]) =>
        !['__proto__', 'constructor', 'prototype'].includes(key) && survivesCopy(item, depth + 1),
    )
  );
}

const RESPONSE_TYPES: Partial<Record<BodyType, AxiosRequestConfig['responseType']>> = {
  text: 'text',
  bytes: 'arraybuffer',
};

/** Sends through an Axios instance that a test put in place of the client's own. */
export function replacementSender(instance: AxiosInstance, pipeline: Pipeline): Sender {
  return async (call, draft, bodyType) => {
    const { method, attributes, crossOrigin } = draft;
    const { version } = call.settings;
    const defaults = {
      ...pipeline.defaults,
      baseUrl: instance.defaults?.baseURL ?? pipeline.defaults.baseUrl,
    };
    const [baseURL, url] = completeUrl(draft, defaults, version);
    const headers = completeHeaders(draft, defaults, version);
    let data = draft.body;
    if (data instanceof MultipartBody)
      ({ body: data, contentType: headers['content-type'] } = data.encode());
    const state = { call, attempt: undefined, signal: undefined, spellings: NO_SPELLINGS };
    const request = new ClientRequest(
      state,
      method,
      baseURL,
      url,
      headers,
      undefined,
      attributes,
      crossOrigin,
    );
    call.startAttempt(request).requestsSent++;
    const responseType = isStreamed(bodyType) ? 'stream' : RESPONSE_TYPES[bodyType];
    const config = {
      method,
      baseURL,
      url,
      headers,
      data: shieldFromCopy(data),
      responseType,
      signal: call.signal,
    };

    const response = await instance.request(config).catch((error: unknown) => {
      if (!axios.isAxiosError(error)) throw error;
      if (error.code === 'ECONNABORTED') {
        throw new CoApiTimeoutError('timeout', error.config?.timeout ?? 0, call.describe());
      }
      if (!error.response) throw transportFailure(error, request, true);
      if (call.accepts(error.response.status)) return error.response;
      throw responseError(call, toDecodedResponse(error.response, call));
    });
    const decoded = toDecodedResponse({ ...response, headers: response.headers ?? {} }, call);
    if (isStreamed(bodyType)) return { ...decoded, data: streamOf(call, decoded.data) };
    return decoded.data === '' ? { ...decoded, data: undefined } : decoded;
  };
}

import type { HttpService } from '@nestjs/axios';
import axios, { type AxiosInstance, type AxiosResponse } from 'axios';
import { CoApiCallError } from '../../errors/call.error.js';
import { CoApiError } from '../../errors/coapi.error.js';
import type { Call } from '../../http/call.js';
import { shieldStreams } from '../../http/codec/byte-source.js';
import { responseError } from '../response/response-error.js';
import type { Answer, Sender } from '../response/answer.js';
import { hasInterceptors } from './axios.instance.js';
import { leaveToCodec } from './axios.transforms.js';
import { Ticket, type TicketedConfig } from './ticket.js';

/** Sends through the client's own Axios instance, so that its defaults and interceptors apply. */
export function axiosSender(httpClient: HttpService): Sender {
  let instance: AxiosInstance | undefined;
  return (call, draft, reading) => {
    instance ??= httpClient.axiosRef;
    // Axios copies a body deeply, which is worth its cost only if somebody looks at the copy.
    const bodyInConfig = draft.body === undefined || isWatched(instance);
    const ticket = new Ticket({ call, draft, reading, bodyInConfig });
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
        return toAnswer(response, call);
      },
      (error: unknown) => {
        ticket.expire();
        if (
          !axios.isAxiosError(error) ||
          (error.config as TicketedConfig | undefined)?.coapi !== ticket
        )
          throw error;
        if (error.response) throw responseError(call, toAnswer(error.response, call));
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
export function toAnswer(response: AxiosResponse, { operation }: Call): Answer {
  if (typeof response?.status === 'number' && response.headers) return response as Answer;
  throw new CoApiError(
    `${operation.client}.${operation.method}: an Axios interceptor did not return the response. ` +
      'Change response.data instead, and return the response.',
  );
}

/** Axios's copy of a plain object drops some keys and never ends on a cycle. It leaves other objects alone. */
export function shieldFromCopy(body: unknown): unknown {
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

import axios, { type AxiosInstance, type AxiosRequestConfig } from 'axios';
import { CoApiTimeoutError } from '../../errors/timeout.error.js';
import { ClientRequest } from '../../http/client-request.js';
import { MultipartBody } from '../../http/codec/multipart.encoder.js';
import { transportFailure } from '../../http/transport/transport-failure.js';
import type { Pipeline } from '../pipeline.js';
import { completeHeaders, completeUrl } from '../request/request.defaults.js';
import { isStreamed, streamOf, type Reading, type Sender } from '../response/answer.js';
import { responseError } from '../response/response-error.js';
import { shieldFromCopy, toAnswer } from './axios.sender.js';

const RESPONSE_TYPES: Partial<Record<Reading, AxiosRequestConfig['responseType']>> = {
  text: 'text',
  bytes: 'arraybuffer',
};

/** Sends through an Axios instance that a test put in place of the client's own. */
export function replacementSender(instance: AxiosInstance, pipeline: Pipeline): Sender {
  return async (call, draft, reading) => {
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
    const request = new ClientRequest(
      call,
      method,
      baseURL,
      url,
      headers,
      undefined,
      attributes,
      crossOrigin,
    );
    call.request = request;
    call.attempts++;
    call.departures++;
    const responseType = isStreamed(reading) ? 'stream' : RESPONSE_TYPES[reading];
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
      throw responseError(call, toAnswer(error.response, call));
    });
    const answer = toAnswer({ ...response, headers: response.headers ?? {} }, call);
    if (isStreamed(reading)) return { ...answer, data: streamOf(call, answer.data) };
    return answer.data === '' ? { ...answer, data: undefined } : answer;
  };
}

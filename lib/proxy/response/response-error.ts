import { CoApiResponseError } from '../../errors/response.error.js';
import type { Call } from '../../http/call.js';
import { plainHeaders } from '../../http/headers.js';
import { secretsOf } from '../../http/request-secrets.js';
import type { Answer } from './answer.js';

/** The error for an answer whose status is not accepted. */
export function responseError(call: Call, { status, headers, data }: Answer): CoApiResponseError {
  const response = { status, headers: plainHeaders(headers), body: data };
  return new CoApiResponseError(response, call.describe(), secretsOf(call.request));
}

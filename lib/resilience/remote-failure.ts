import { CoApiCallError, CoApiNetworkError, CoApiTimeoutError } from '../errors/call-errors.js';
import type { Call } from '../http/call.js';

/** Network errors that say nothing of the server's health, and that would only happen again. */
const LASTING_CODES = new Set([
  'ERR_TOO_MANY_REDIRECTS',
  'ERR_CLIENT_CLOSED',
  'ERR_HTTP2_PROTOCOL_ERROR',
]);

/** Whether the error is this call's own, and not that of a call made by an interceptor. */
export function isErrorOf(call: Call, error: unknown): error is CoApiCallError {
  const { client, method } = call.operation;
  return error instanceof CoApiCallError && error.client === client && error.operation === method;
}

/** Whether the call's server could not be reached, or did not answer. */
export function isRemoteFailure(
  call: Call,
  error: unknown,
): error is CoApiNetworkError | CoApiTimeoutError {
  if (!isErrorOf(call, error)) return false;
  if (error instanceof CoApiNetworkError) return !LASTING_CODES.has(error.code);
  return error instanceof CoApiTimeoutError;
}

import { CoApiArgumentError } from '../../errors/argument.error.js';
import { CoApiCallError } from '../../errors/call.error.js';
import { CoApiNetworkError } from '../../errors/network.error.js';
import { describeFailure } from '../../errors/redaction.js';
import { CoApiTimeoutError } from '../../errors/timeout.error.js';
import type { ClientRequest } from '../client-request.js';
import { secretsOf } from '../request-secrets.js';

export const CONNECT_TIMEOUT_CODE = 'ERR_CONNECT_TIMEOUT';

const INVALID_REQUEST_CODES = new Set(['UND_ERR_INVALID_ARG', 'ERR_UNESCAPED_CHARACTERS']);

/** An error with a `code`, as Node's sockets make them. */
export function codedError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}

/** A transport's own error as this library's. The original is dropped: it may hold the request. */
export function transportFailure(
  error: unknown,
  request: ClientRequest,
  sent: boolean,
): CoApiCallError {
  if (error instanceof CoApiCallError) return error;
  const { call } = request;
  const info = call.describe(request);
  const given = (Object(error) as { code?: unknown }).code;
  if (given === CONNECT_TIMEOUT_CODE) {
    return new CoApiTimeoutError('connectTimeout', call.settings.connectTimeout, info);
  }
  // One name for a connection that the other side closed, whichever the transport.
  const code =
    given === 'UND_ERR_SOCKET' ? 'ECONNRESET' : typeof given === 'string' ? given : 'ERR_NETWORK';
  const reason = describeFailure(error, secretsOf(request));
  if (INVALID_REQUEST_CODES.has(code)) return new CoApiArgumentError(reason, info);
  return new CoApiNetworkError({ code, reason, sent: sent || call.redirected }, info);
}

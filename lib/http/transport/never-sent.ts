import { CoApiNetworkError } from '../../errors/network.error.js';
import { CoApiTimeoutError } from '../../errors/timeout.error.js';
import type { ClientRequest } from '../client-request.js';

/** Whether the attempt that failed with `error` provably reached no server. */
export function neverSent(error: unknown, request: ClientRequest): boolean {
  if (request.call.redirected) return false;
  if (error instanceof CoApiNetworkError) return !error.attemptSent;
  return error instanceof CoApiTimeoutError && error.kind === 'connectTimeout';
}

import {
  CoApiDecodeError,
  CoApiNetworkError,
  CoApiTimeoutError,
} from '../../errors/call-errors.js';
import type { Attempt, Call } from '../../http/call.js';
import { neverSent } from '../../transport/transport-failure.js';
import type { OutcomeMessage } from './channels.js';

/** What an attempt says of its instance. */
export type Outcome = OutcomeMessage['outcome'];

const UNREACHABLE =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|UND_ERR_CONNECT_TIMEOUT)$/;
const BROKEN = /^(ECONNRESET|ECONNABORTED|EPIPE|ETIMEDOUT|UND_ERR_(SOCKET|\w+_TIMEOUT))$/;

function isOutage(status: unknown): boolean {
  return status === 502 || status === 503 || status === 504;
}

export function outcomeOfStatus(status: number, call: Call, attempt: Attempt): Outcome {
  if (call.accepts(status)) return 'success';
  return isOutage(status) && !attempt.redirected ? 'failure' : 'error';
}

export function outcomeOfError(error: unknown, call: Call, attempt: Attempt): Outcome {
  if (call.aborted && !call.timedOut) return 'cancelled';
  if (error instanceof CoApiNetworkError && error.code === 'ERR_CLIENT_CLOSED') return 'cancelled';
  // The instance did answer: with a redirect, or with a body that is no good.
  if (attempt.redirected || error instanceof CoApiDecodeError) return 'error';
  if (!isRemoteError(error)) return 'cancelled';
  return neverSent(attempt) && !call.timedOut ? 'unreachable' : 'failure';
}

function isRemoteError(error: unknown): boolean {
  return error instanceof CoApiNetworkError || error instanceof CoApiTimeoutError;
}

/** For an error of any library, by the fields that Node's sockets, `fetch` and Axios use. */
export function outcomeOfForeignError(error: unknown): Outcome {
  const { name, code, cause, status } = Object(error) as Record<string, unknown>;
  const reason = String((cause as { code?: unknown } | undefined)?.code ?? code);
  if (UNREACHABLE.test(reason)) return 'unreachable';
  const timedOut = name === 'TimeoutError' || error instanceof CoApiTimeoutError;
  if (timedOut || BROKEN.test(reason) || isOutage(status)) return 'failure';
  return typeof status === 'number' ? 'error' : 'cancelled';
}

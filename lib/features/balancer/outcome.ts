import { channel } from 'node:diagnostics_channel';
import {
  CoApiDecodeError,
  CoApiNetworkError,
  CoApiTimeoutError,
} from '../../errors/call-errors.js';
import type { Attempt, Call } from '../../http/call.js';
import { neverSent } from '../../transport/transport-failure.js';

/** Published on `coapi:balancer:choice` when an attempt has been given its instance. */
export interface ChoiceMessage {
  readonly serviceId: string;
  /** The instance's URL, without the request's path. */
  readonly url: string;
  /** The client's name, or `LoadBalancerClient` for its `execute`. */
  readonly client: string;
  /** The name of the contract's method. */
  readonly operation: string;
}

/** Published on `coapi:balancer:outcome` when that attempt has ended. */
export interface OutcomeMessage extends ChoiceMessage {
  /**
   * `success`: an accepted answer. `error`: another answer, such as a 404 or a
   * 500. `failure`: a timeout, a broken connection, or 502, 503 or 504. `unreachable`: no
   * connection. `cancelled`: the caller gave up, or the attempt ended for a reason on this side.
   */
  readonly outcome: 'success' | 'error' | 'failure' | 'unreachable' | 'cancelled';
  /** The HTTP status, if there was an answer. */
  readonly status: number | undefined;
  /** Milliseconds. For a stream, until the headers. */
  readonly duration: number;
}

/** Published on `coapi:ejection` when an instance leaves the pool, fails a trial, or is back. */
export interface EjectionMessage {
  readonly serviceId: string;
  /** The instance's URL. */
  readonly url: string;
  readonly state: 'ejected' | 'restored';
  /** What showed it: failed calls in a row, its share of failures, or the health check. */
  readonly source: 'calls' | 'outliers' | 'health-check';
  /** For an ejection by calls: the milliseconds until its next trial. */
  readonly duration?: number;
}

export const choiceChannel = channel('coapi:balancer:choice');
export const outcomeChannel = channel('coapi:balancer:outcome');
export const ejectionChannel = channel('coapi:ejection');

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
  if (call.aborted && (!call.timedOut || attempt.ranOutElsewhere(error))) return 'cancelled';
  if (error instanceof CoApiNetworkError && error.code === 'ERR_CLIENT_CLOSED') return 'cancelled';
  // The instance did answer: with a redirect, or with a body that is no good.
  if (attempt.redirected || error instanceof CoApiDecodeError) return 'error';
  if (!(error instanceof CoApiNetworkError || error instanceof CoApiTimeoutError))
    return 'cancelled';
  return neverSent(attempt) && !call.timedOut ? 'unreachable' : 'failure';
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

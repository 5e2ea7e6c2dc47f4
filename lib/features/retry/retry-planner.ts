import { channel } from 'node:diagnostics_channel';
import { CoApiNetworkError } from '../../errors/call-errors.js';
import type { Attempt, Result } from '../../http/call.js';
import type { ClientRequest } from '../../http/client-request.js';
import type { ResponseHeaders } from '../../http/headers.js';
import { isRemoteFailure, neverSent } from '../../transport/transport-failure.js';
import { backoffAfter, type BudgetLimits, type RetryPolicy } from './retry-options.js';

/** Published on `coapi:retry` when a failed attempt is about to be repeated. */
export interface RetryMessage {
  /** The client's name. */
  readonly client: string;
  /** The name of the contract's method. */
  readonly operation: string;
  /** The number of the attempt to come: 2 for the first retry. */
  readonly attempt: number;
  /** The wait before it, in milliseconds. */
  readonly delay: number;
  /** What went wrong: a status (`503`), a code (`ECONNRESET`) or a timeout (`readTimeout`). */
  readonly reason: string;
}

const retryChannel = channel('coapi:retry');

/** Decides, after each attempt of one call, whether there is another, when and where. */
export class RetryPlanner {
  #attempts = 0;
  /** Retries on the present instance. */
  #stays = 0;

  constructor(
    private readonly request: ClientRequest,
    private readonly policy: RetryPolicy,
    private readonly budget: { spend(limits: BudgetLimits): boolean },
    /** How many attempts the call had made before this request. */
    private readonly earlier: number,
  ) {}

  /** The wait before the next attempt, in milliseconds; nothing if the result is final. */
  plan(result: Result): number | undefined {
    const { policy } = this;
    const { call } = this.request;
    if (++this.#attempts >= policy.attempts || call.aborted) return undefined;
    if (this.request.state.signal?.aborted) return undefined;
    const reason = this.#reasonToRetry(result);
    if (reason === undefined || !this.#safeToRepeat(result)) return undefined;

    const instance = call.attemptOf(result)?.instance;
    const stay = instance !== undefined && !instance.ejected && this.#stays < policy.sameInstance;
    const movingOn = instance !== undefined && instance.untried && !stay;
    const delay = this.#delay(result.response, movingOn);
    if (delay > policy.maxDelay || performance.now() + delay >= call.deadline) return undefined;

    // Leaving a dead instance adds no load to the living ones: they see the call only once.
    const free =
      (instance !== undefined && !stay && reason === 'ECONNREFUSED') ||
      (movingOn && instance.ejected && !result.response);
    if (!free && policy.budget && !this.budget.spend(policy.budget)) return undefined;

    this.#stays = stay ? this.#stays + 1 : 0;
    if (instance) Object.assign(instance, { stay, untried: false, ejected: false });
    if (retryChannel.hasSubscribers) {
      const { client, method: operation } = call.operation;
      const attempt = this.#attempts + 1;
      retryChannel.publish({ client, operation, attempt, delay, reason } satisfies RetryMessage);
    }
    return delay;
  }

  #reasonToRetry({ response, error }: Result): string | undefined {
    const { call } = this.request;
    if (response) {
      const { status } = response;
      return this.policy.statuses.includes(status) && !call.accepts(status)
        ? String(status)
        : undefined;
    }
    if (!isRemoteFailure(call, error)) return undefined;
    return error instanceof CoApiNetworkError ? error.code : error.kind;
  }

  /** An interceptor may have made several attempts, and a retry repeats them all. */
  #safeToRepeat(result: Result): boolean {
    const { request } = this;
    if (!request.replayable) return false;
    // Only the caller's key counts: an interceptor may make up a new one for each attempt.
    if (request.headers['idempotency-key']) return true;
    const { methods } = this.policy;
    const attempts = request.call.attempts.slice(this.earlier);
    const harmless = (attempt: Attempt): boolean =>
      methods.includes(attempt.request.method) || neverSent(attempt) || wasUnauthorized(attempt);
    if (!attempts.every(harmless)) return false;
    const last = request.call.attemptOf(result);
    return methods.includes(request.method) || (!result.response && !!last && neverSent(last));
  }

  #delay(response: Result['response'], movingOn: boolean): number {
    // One instance's `Retry-After` does not bind the others, unless it is about the caller's rate.
    const asked =
      response && (!movingOn || response.status === 429) ? retryAfter(response.headers) : undefined;
    return asked ?? (movingOn ? 0 : backoffAfter(this.#attempts, this.policy));
  }
}

/** A server does not act on a request whose credentials it refuses. */
function wasUnauthorized({ requestsSent, result }: Attempt): boolean {
  return requestsSent === 1 && result?.response?.status === 401;
}

/** `Date.parse` alone would read almost anything, such as `-1`, as a date. */
const HTTP_DATE = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? .*\d\d:\d\d:\d\d/i;

/** The wait that `Retry-After` asks for, in milliseconds; nothing if it is missing or unreadable. */
function retryAfter(headers: ResponseHeaders): number | undefined {
  const value = String(headers['retry-after'] ?? '').trim();
  if (/^\d+(\.\d+)?$/.test(value)) return Math.ceil(Number(value) * 1000);
  const until = parseHttpDate(value);
  if (until === undefined) return undefined;
  // The server's own clock, where it shows it, is the one that the date was written by.
  return Math.max(0, until - (parseHttpDate(String(headers.date)) ?? Date.now()));
}

function parseHttpDate(text: string): number | undefined {
  if (!HTTP_DATE.test(text)) return undefined;
  // The old asctime form names no zone, and means GMT.
  const time = Date.parse(/:\d\d \d{4}$/.test(text) ? `${text} GMT` : text);
  return Number.isNaN(time) ? undefined : time;
}

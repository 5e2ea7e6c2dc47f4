import { channel } from 'node:diagnostics_channel';
import { CoApiNetworkError } from '../../errors/call-errors.js';
import { logger } from '../../errors/coapi-error.js';
import { describeFailure } from '../../errors/redaction.js';
import { withoutUnhandledRejection } from '../../errors/unhandled-rejection.js';
import type { Attempt, Call, Result } from '../../http/call.js';
import type { ClientRequest } from '../../http/client-request.js';
import type { ClientResponse } from '../../http/interceptor.js';
import { retryAfter } from '../../http/retry-after.js';
import { isRemoteFailure, neverSent } from '../../transport/transport-failure.js';
import {
  backoffAfter,
  isMarkedIdempotent,
  safeMethodsOf,
  type BudgetLimits,
  type RetryPolicy,
} from './retry-options.js';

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
  /** What went wrong: a status (`503`), a code (`ECONNRESET`), a timeout (`readTimeout`), or `when`. */
  readonly reason: string;
}

const retryChannel = channel('coapi:retry');

/** How often a key that is still in progress is asked for again, and the first wait, which doubles. */
const MAX_POLLS = 6;
const FIRST_POLL = 200;
/** For a call that has no deadline. */
const MAX_POLL_WAIT = 60_000;

/** The `when` functions whose failure has been logged. */
const faulty = new WeakSet<object>();

/** Decides, after each attempt of one call, whether there is another, when and where. */
export class RetryPlanner {
  #attempts = 0;
  /** Retries on the present instance. */
  #stays = 0;
  #polls = 0;

  constructor(
    private readonly request: ClientRequest,
    private readonly policy: RetryPolicy,
    private readonly budget: { spend(limits: BudgetLimits): boolean },
    /** How many attempts the call had made before this request. */
    private readonly earlier: number,
  ) {}

  /** The wait before the next attempt, in milliseconds; nothing if the result is final. */
  plan(result: Result<ClientResponse>): number | undefined {
    const wait = this.#waitAfter(result);
    // Only an error tells the caller that the outcome is still open.
    if (wait === undefined && this.#isInProgress(result.response))
      this.request.call.acceptOnlySuccess();
    return wait;
  }

  #waitAfter(result: Result<ClientResponse>): number | undefined {
    const { policy } = this;
    const { call, signal } = this.request.state;
    if (call.aborted || signal?.aborted || policy.attempts === 1) return undefined;
    const verdict = verdictOf(policy, call, result);
    if (verdict === false) return undefined;
    if (this.#isInProgress(result.response)) return this.#poll(result.response!);
    if (++this.#attempts >= policy.attempts) return undefined;
    const reason = this.#reasonToRetry(result) ?? (verdict && 'when');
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
    return this.#announce(delay, reason);
  }

  #announce(delay: number, reason: string): number {
    if (retryChannel.hasSubscribers) {
      const { client, method: operation } = this.request.operation;
      const attempt = this.#attempts + this.#polls + 1;
      retryChannel.publish({ client, operation, attempt, delay, reason } satisfies RetryMessage);
    }
    return delay;
  }

  /** A 409 for a key that an earlier attempt has brought says that the server is still at work on it. */
  #isInProgress(response: ClientResponse | undefined): boolean {
    const { call, headers, replayable } = this.request;
    if (response?.status !== 409) return false;
    // Stripe marks the stored answer of a request that is over.
    if (
      !headers['idempotency-key'] ||
      !isMarkedIdempotent(this.request) ||
      !replayable ||
      response.headers['idempotent-replayed'] === 'true'
    )
      return false;
    const taken = (attempt: Attempt): boolean =>
      attempt.requestsSent > 0 && !wasUnauthorized(attempt);
    return call.attempts.slice(this.earlier).filter(taken).length > 1;
  }

  /** It takes no attempt and no budget: giving up would report a payment as failed that was made. */
  #poll({ headers }: ClientResponse): number | undefined {
    const backoff = Math.min(FIRST_POLL * 2 ** this.#polls, this.policy.maxDelay);
    const delay = retryAfter(headers) ?? backoff;
    if (
      ++this.#polls > MAX_POLLS ||
      performance.now() + delay >= this.request.call.deadline ||
      delay > MAX_POLL_WAIT
    )
      return undefined;
    return this.#announce(delay, '409');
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
    if (isMarkedIdempotent(request)) return true;
    const methods = safeMethodsOf(request, this.policy);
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

/** What `retry.when` says. A mistake in it must not cost the caller an answer that has come. */
export function verdictOf(
  { when }: RetryPolicy,
  call: Call,
  result: Result<ClientResponse>,
): boolean | undefined {
  try {
    const verdict: unknown = withoutUnhandledRejection(when?.({ ...result }));
    if (typeof Object(verdict).then === 'function') throw new TypeError('it cannot be async');
    return verdict === undefined || verdict === null ? undefined : Boolean(verdict);
  } catch (error) {
    if (faulty.has(when!)) return undefined;
    faulty.add(when!);
    const { client, method } = call.operation;
    logger.error(
      `${client}.${method}: retry.when failed, so the other retry options decide: ${describeFailure(error, call.secrets)}`,
    );
    return undefined;
  }
}

/** A server does not act on a request whose credentials it refuses. */
function wasUnauthorized({ requestsSent, result }: Attempt): boolean {
  return requestsSent === 1 && result?.response?.status === 401;
}

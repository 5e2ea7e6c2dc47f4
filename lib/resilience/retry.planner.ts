import { CoApiNetworkError } from '../errors/network.error.js';
import type { ClientRequest } from '../http/client-request.js';
import type { ClientResponse } from '../http/client-response.js';
import { neverSent } from '../http/transport/never-sent.js';
import { isRemoteFailure } from './remote-failure.js';
import { retryChannel, type RetryMessage } from './resilience.channels.js';
import { retryAfter } from './retry-after.js';
import type { RetryBudget } from './retry.budget.js';
import { backoffAfter, type RetryPolicy } from './retry.policy.js';

/** An attempt's response, or else its error. */
export interface AttemptResult {
  readonly response?: ClientResponse;
  readonly error?: unknown;
}

/** Decides, after each attempt of one call, whether there is another, when and where. */
export class RetryPlanner {
  #attempts = 0;
  /** Retries on the present instance. */
  #stays = 0;

  constructor(
    private readonly request: ClientRequest,
    private readonly policy: RetryPolicy,
    private readonly budget: RetryBudget,
  ) {}

  /** The wait before the next attempt, in milliseconds; nothing if the result is final. */
  plan(result: AttemptResult): number | undefined {
    const { policy } = this;
    const { call } = this.request;
    if (++this.#attempts >= policy.attempts || call.aborted) return undefined;
    const reason = this.#reasonToRetry(result);
    if (reason === undefined || !this.#safeToRepeat(result)) return undefined;

    const { routing } = call;
    const stay = routing !== undefined && !routing.ejected && this.#stays < policy.sameInstance;
    const movingOn = routing !== undefined && routing.untried && !stay;
    const delay = this.#delay(result.response, movingOn);
    if (delay > policy.maxDelay || performance.now() + delay >= call.deadline) return undefined;

    // Leaving a dead instance adds no load to the living ones: they see the call only once.
    const free =
      (routing !== undefined && !stay && reason === 'ECONNREFUSED') ||
      (movingOn && routing.ejected && !result.response);
    if (!free && policy.budget && !this.budget.spend(policy.budget)) return undefined;

    this.#stays = stay ? this.#stays + 1 : 0;
    if (routing) Object.assign(routing, { stay, untried: false, ejected: false });
    if (retryChannel.hasSubscribers) {
      const { client, method: operation } = call.operation;
      const attempt = this.#attempts + 1;
      retryChannel.publish({ client, operation, attempt, delay, reason } satisfies RetryMessage);
    }
    return delay;
  }

  #reasonToRetry({ response, error }: AttemptResult): string | undefined {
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

  #safeToRepeat({ response, error }: AttemptResult): boolean {
    const { request } = this;
    if (!request.replayable) return false;
    if (!response && neverSent(error, request)) return true;
    // Only the caller's key counts: an interceptor may make up a new one for each attempt.
    if (request.headers['idempotency-key']) return true;
    const { methods } = this.policy;
    const sent = request.call.request ?? request;
    return methods.includes(request.method) && methods.includes(sent.method);
  }

  #delay(response: ClientResponse | undefined, movingOn: boolean): number {
    // One instance's `Retry-After` does not bind the others, unless it is about the caller's rate.
    const asked =
      response && (!movingOn || response.status === 429) ? retryAfter(response.headers) : undefined;
    return asked ?? (movingOn ? 0 : backoffAfter(this.#attempts, this.policy));
  }
}

import type { ClientRequest } from '../http/client-request.js';
import type { ClientResponse } from '../http/client-response.js';
import type { ExchangeHandler, ExchangeInterceptor } from '../http/exchange-interceptor.js';
import { RetryBudget } from './retry.budget.js';
import { RetryPlanner, type AttemptResult } from './retry.planner.js';
import { retryPolicyOf, type MergedRetryOptions } from './retry.policy.js';

/** The one retry loop. A client has one, and with it one budget. */
export class RetryInterceptor implements ExchangeInterceptor {
  readonly #budget = new RetryBudget();

  intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    const { call } = request;
    this.#budget.countCall();
    if (call.settings.retry === false) return next(request);
    // A call that succeeds at once pays for nothing but this one step.
    return next(request).then(
      (response) =>
        call.accepts(response.status) ? response : this.#repeat(request, next, { response }),
      (error: unknown) => this.#repeat(request, next, { error }),
    );
  }

  async #repeat(
    request: ClientRequest,
    next: ExchangeHandler,
    result: AttemptResult,
  ): Promise<ClientResponse> {
    const { call } = request;
    const policy = retryPolicyOf(call.settings.retry as MergedRetryOptions | undefined);
    const planner = new RetryPlanner(request, policy, this.#budget);
    for (let wait = planner.plan(result); wait !== undefined; wait = planner.plan(result)) {
      if (wait > 0) await call.sleep(wait);
      call.throwIfAborted();
      try {
        result = { response: await next(request) };
      } catch (error) {
        result = { error };
      }
    }
    if (!result.response) throw result.error;
    return result.response;
  }
}

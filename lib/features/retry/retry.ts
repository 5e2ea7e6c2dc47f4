import { defineFeature } from '../../client/feature.js';
import type { Result } from '../../http/call.js';
import type { ClientRequest } from '../../http/client-request.js';
import type { ClientResponse, ExchangeHandler } from '../../http/interceptor.js';
import { retryPolicyOf, retrySchema, type BudgetLimits } from './retry-options.js';
import { RetryPlanner } from './retry-planner.js';

/** The one retry loop. A client has one budget for all its methods. */
export const retry = defineFeature({
  key: 'retry',
  schema: retrySchema,
  default: {},
  scope: 'call',
  stage: 'call',
  create() {
    const budget = new RetryBudget();
    return (options) => (request, next) => {
      const { call } = request;
      const earlier = call.attempts.length;
      const again = (result: Result<ClientResponse>): Promise<ClientResponse> =>
        repeat(
          request,
          next,
          result,
          new RetryPlanner(request, retryPolicyOf(options), budget, earlier),
        );
      budget.countCall();
      // A call that succeeds at once pays for nothing but this one step.
      return next(request).then(
        (response) => (call.accepts(response.status) ? response : again({ response })),
        (error: unknown) => again({ error }),
      );
    };
  },
});

async function repeat(
  request: ClientRequest,
  next: ExchangeHandler,
  result: Result<ClientResponse>,
  planner: RetryPlanner,
): Promise<ClientResponse> {
  for (let wait = planner.plan(result); wait !== undefined; wait = planner.plan(result)) {
    let timer: NodeJS.Timeout | undefined;
    const waited = new Promise<void>((resolve) =>
      wait ? (timer = setTimeout(resolve, wait)) : resolve(),
    );
    await request.wait(waited).finally(() => clearTimeout(timer));
    try {
      result = { response: await next(request) };
    } catch (error) {
      result = { error };
    }
  }
  if (!result.response) throw result.error;
  return result.response;
}

/** A call pays for retries in its own period and in the next. */
const PERIOD = 5000;

/** Keeps a client's retries from multiplying the load on a service that is already failing. */
class RetryBudget {
  /** Calls that have not paid for a retry yet. */
  #current = 0;
  #previous = 0;
  #periodEnd = 0;
  /** What has been taken from the bucket that refills at `minPerSecond`. */
  #drawn = 0;
  #drawnAt = 0;

  countCall(): void {
    this.#advance(performance.now());
    this.#current++;
  }

  /** Pays for one retry, if there is enough left. */
  spend({ ratio, minPerSecond }: BudgetLimits): boolean {
    const now = performance.now();
    return this.#drawFromBucket(minPerSecond, now) || this.#drawFromCalls(1 / ratio, now);
  }

  #drawFromBucket(perSecond: number, now: number): boolean {
    if (perSecond === 0) return false;
    this.#drawn = Math.max(0, this.#drawn - ((now - this.#drawnAt) / 1000) * perSecond);
    this.#drawnAt = now;
    if (this.#drawn + 1 > Math.max(1, perSecond)) return false;
    this.#drawn++;
    return true;
  }

  #drawFromCalls(price: number, now: number): boolean {
    this.#advance(now);
    if (this.#previous + this.#current < price) return false;
    const fromPrevious = Math.min(this.#previous, price);
    this.#previous -= fromPrevious;
    this.#current -= price - fromPrevious;
    return true;
  }

  #advance(now: number): void {
    if (now < this.#periodEnd) return;
    const adjoining = now < this.#periodEnd + PERIOD;
    this.#previous = adjoining ? this.#current : 0;
    this.#current = 0;
    this.#periodEnd = (adjoining ? this.#periodEnd : now) + PERIOD;
  }
}

import type { FeatureContext } from '../../client/feature-context.js';
import type { BudgetLimits } from './retry-options.js';

/** By the client's components, which all its contexts share. */
const budgets = new WeakMap<object, RetryBudget>();

/** The one budget of a client, for the retries and hedges of all its methods. */
export function budgetOf(context: FeatureContext): RetryBudget {
  if (!budgets.has(context.components)) budgets.set(context.components, new RetryBudget());
  return budgets.get(context.components)!;
}

/** A call pays for retries in its own period and in the next. */
const PERIOD = 5000;

/** Keeps a client's retries from multiplying the load on a service that is already failing. */
export class RetryBudget {
  /** The client hedges, so each call has to tell that step its retry options. */
  shared = false;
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

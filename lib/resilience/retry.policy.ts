/** The `retry` setting as checked and merged: times are milliseconds, and defaults are missing. */
export interface MergedRetryOptions {
  readonly attempts?: number;
  readonly statuses?: readonly number[];
  readonly methods?: readonly string[];
  readonly backoff?: { delay?: number; factor?: number; maxDelay?: number };
  readonly sameInstance?: number;
  readonly budget?: false | Partial<BudgetLimits>;
}

export interface BudgetLimits {
  readonly ratio: number;
  readonly minPerSecond: number;
}

/** The retry options of one call, with their defaults. */
export interface RetryPolicy {
  readonly attempts: number;
  readonly statuses: readonly number[];
  /** Every method that is safe to repeat. */
  readonly methods: readonly string[];
  readonly delay: number;
  readonly factor: number;
  readonly maxDelay: number;
  readonly sameInstance: number;
  readonly budget: false | BudgetLimits;
}

const STATUSES = [408, 429, 502, 503, 504];
/** RFC 9110, section 9.2.2. */
const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'];

export function retryPolicyOf(options: MergedRetryOptions = {}): RetryPolicy {
  const { backoff, budget, methods } = options;
  return {
    attempts: options.attempts ?? 3,
    statuses: options.statuses ?? STATUSES,
    methods: methods ? [...IDEMPOTENT_METHODS, ...methods] : IDEMPOTENT_METHODS,
    delay: backoff?.delay ?? 100,
    factor: backoff?.factor ?? 2,
    maxDelay: backoff?.maxDelay ?? 5000,
    sameInstance: options.sameInstance ?? 0,
    budget: budget !== false && {
      ratio: budget?.ratio ?? 0.2,
      minPerSecond: budget?.minPerSecond ?? 10,
    },
  };
}

/** The wait after the given attempt, with full jitter. */
export function backoffAfter(attempt: number, { delay, factor, maxDelay }: RetryPolicy): number {
  const ceiling = delay === 0 ? 0 : Math.min(maxDelay, delay * factor ** (attempt - 1));
  return Math.round(Math.random() * ceiling);
}

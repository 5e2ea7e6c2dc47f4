import type { Duration } from './duration.js';

/** When and how often a failed request is repeated. */
export interface RetryOptions {
  /** Attempts in all, the first included. Default 3. */
  attempts?: number;
  /** The statuses to retry. Default 408, 429, 502, 503 and 504. */
  statuses?: readonly number[];
  /** HTTP methods that are safe to repeat, besides the idempotent ones. */
  methods?: readonly string[];
  /** The wait before a retry is random, up to `delay` times `factor` for each earlier retry. */
  backoff?: { delay?: Duration; factor?: number; maxDelay?: Duration };
  /** Retries on the same instance before moving to another. Default 0. */
  sameInstance?: number;
  /** Caps retries at `ratio` of the client's calls (0.2) plus `minPerSecond` (10). */
  budget?: boolean | { ratio?: number; minPerSecond?: number };
}

/** `false` for no retries, a number of attempts, or the options in full. */
export type RetrySetting = boolean | number | RetryOptions;

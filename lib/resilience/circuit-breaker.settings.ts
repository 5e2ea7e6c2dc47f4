import type { Duration } from '../contract/duration.js';

/** When a client stops calling a service that keeps failing. */
export interface CircuitBreakerSettings {
  /** Failed calls in a row that open the circuit. Default 5. */
  failures?: number;
  /** How long calls are refused before one is let through as a trial. Default `30s`. */
  resetAfter?: Duration;
}

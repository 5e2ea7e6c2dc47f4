import { channel } from 'node:diagnostics_channel';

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

/** Published on `coapi:circuit` when a client's circuit changes its state. */
export interface CircuitMessage {
  /** The client's name. */
  readonly client: string;
  /** The new state. It is `half-open` while the trial call runs. */
  readonly state: 'open' | 'half-open' | 'closed';
}

export const retryChannel = channel('coapi:retry');
export const circuitChannel = channel('coapi:circuit');

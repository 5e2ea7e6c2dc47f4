import { channel } from 'node:diagnostics_channel';
import type { Operation } from '../http/client-request.js';

/** The message of `coapi:attempt`, published when an attempt has its response or has failed. */
export interface AttemptMessage {
  readonly operation: Operation;
  readonly method: string;
  /** With the chosen instance, and with query values masked. */
  readonly url: string;
  /** From 1. */
  readonly attempt: number;
  /** Milliseconds; for a stream, until the headers. */
  readonly duration: number;
  readonly status?: number;
  readonly error?: unknown;
}

export const attemptChannel = channel('coapi:attempt');

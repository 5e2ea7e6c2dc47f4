import { CoApiError } from './coapi.error.js';

/**
 * Raised by code that sees a value but not where it came from. The caller adds that, and turns it
 * into an argument error or a start-up problem. The message never quotes a value that may be secret.
 */
export class InvalidValueError extends CoApiError {}

/** Runs `action`, and hands the message of an {@link InvalidValueError} to `report`. */
export function reportInvalid<T>(action: () => T, report: (reason: string) => void): T | undefined {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof InvalidValueError)) throw error;
    report(error.message);
    return undefined;
  }
}

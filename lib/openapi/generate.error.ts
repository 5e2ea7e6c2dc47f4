import { CoApiError } from '../errors/coapi.error.js';

/** A mistake that the user can cure. The command prints its message, without a stack. */
export class GenerateError extends CoApiError {}

/** What went wrong in a system call or a fetch, in a few words. */
export function reasonOf(error: unknown): string {
  const { cause, message, code } = error as NodeJS.ErrnoException;
  return cause ? reasonOf(cause) : message || String(code);
}

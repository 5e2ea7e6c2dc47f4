import { CoApiError } from '../errors/coapi-error.js';

/** A mistake that the user can cure. The command prints its message, without a stack. */
export class GenerateError extends CoApiError {}

/** What went wrong in a system call or a fetch, in a few words. */
export function reasonOf(error: unknown): string {
  const { cause, message, code } = error as NodeJS.ErrnoException;
  return cause ? reasonOf(cause) : message || String(code);
}

/** What the generated code cannot express, each with the operation or model that it concerns. */
export class Warnings {
  private readonly lines = new Set<string>();
  /** What the warnings concern for now. */
  subject = 'the document';

  /** Runs `work`, whose warnings concern `subject`. */
  about<T>(subject: string, work: () => T): T {
    const outer = this.subject;
    this.subject = subject;
    try {
      return work();
    } finally {
      this.subject = outer;
    }
  }

  add(message: string, subject = this.subject): void {
    this.lines.add(`${subject}: ${message}`);
  }

  list(): string[] {
    return [...this.lines];
  }
}

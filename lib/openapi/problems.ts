import { CoApiError } from '../errors/coapi-error.js';

/** A mistake that the user can cure. The command prints its message, without a stack. */
export class GenerateError extends CoApiError {}

/** What went wrong in a system call or a fetch, in a few words. */
export function reasonOf(error: unknown): string {
  const { cause, message, code } = error as NodeJS.ErrnoException;
  return cause ? reasonOf(cause) : message || String(code);
}

interface Warning {
  readonly subject: string;
  readonly message: string;
}

/** More warnings of one kind than this are printed as one. */
const MOST_ALIKE = 3;

/** What the generated code cannot express, each with the operation or model that it concerns. */
export class Warnings {
  private readonly lines = new Map<string, Warning>();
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
    this.lines.set(`${subject}: ${message}`, { subject, message });
  }

  get size(): number {
    return this.lines.size;
  }

  list(): string[] {
    return [...this.lines.keys()];
  }

  /** A line for each message that many subjects share, and then for each kind that has many lines. */
  grouped(): string[] {
    const singles = [...this.lines.values()].map((warning) => [warning]);
    const kindOf = (message: string): string => message.replace(/"[^"]*"|\S*#\/\S*/g, '');
    return merge(merge(singles, String), kindOf).map((group) => {
      const { subject, message } = group[0]!;
      const isSame = group.every((each) => each.message === message);
      const more = group.length - 1;
      if (more === 0) return `${subject}: ${message}`;
      return isSame
        ? `${subject} and ${more} more: ${message}`
        : `${subject}: ${message} (And ${more} more of this kind.)`;
    });
  }
}

function merge(groups: Warning[][], keyOf: (message: string) => string): Warning[][] {
  const byKey = new Map<string, Warning[][]>();
  for (const group of groups) {
    const key = keyOf(group[0]!.message);
    if (!byKey.get(key)?.push(group)) byKey.set(key, [group]);
  }
  return [...byKey.values()].flatMap((alike) =>
    alike.length > MOST_ALIKE ? [alike.flat()] : alike,
  );
}

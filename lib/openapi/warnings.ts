/** What the generated code cannot express, each with the operation or model that it concerns. */
export class Warnings {
  private readonly lines = new Set<string>();
  private subject = 'the document';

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

  add(message: string): void {
    this.lines.add(`${this.subject}: ${message}`);
  }

  list(): string[] {
    return [...this.lines];
  }
}

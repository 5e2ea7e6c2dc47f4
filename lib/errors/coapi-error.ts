import { Logger } from '@nestjs/common';

/** For what goes wrong where there is no caller to tell. */
export const logger = new Logger('CoApi');

/** The base of every error that this library raises. */
export class CoApiError extends Error {
  constructor(message: string, options?: ErrorOptions) {
    super(message, options);
    Object.defineProperty(this, 'name', {
      value: new.target.name,
      writable: true,
      configurable: true,
    });
  }

  /** The error as plain data, safe to log. */
  toJSON(): Record<string, unknown> {
    return { name: this.name, message: this.message, ...(this as object) };
  }
}

/** Contracts or settings are wrong. Raised at start-up, with every mistake that was found. */
export class CoApiDefinitionError extends CoApiError {
  /** One line a mistake: where it is, what is wrong, and the cure. */
  readonly problems: readonly string[];

  constructor(problems: readonly string[]) {
    const distinct = [...new Set(problems)];
    const count = distinct.length === 1 ? '1 problem' : `${distinct.length} problems`;
    super([`CoApi found ${count}:`, ...distinct].join('\n  - '));
    this.problems = distinct;
  }
}

/**
 * Raised by code that sees a value but not where it came from. The caller adds that, and turns it
 * into an argument error or a start-up problem. The message never quotes a value that may be secret.
 */
export class InvalidValueError extends CoApiError {
  /** Also for the other build's, as a feature brings the schemas of the build that it imports. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this === InvalidValueError) return INVALID_VALUE in Object(value);
    return super[Symbol.hasInstance](value);
  }
}

const INVALID_VALUE = Symbol.for('nestjs-coapi:invalid-value');
Object.defineProperty(InvalidValueError.prototype, INVALID_VALUE, {});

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

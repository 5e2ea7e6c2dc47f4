import { CoApiError } from './coapi.error.js';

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

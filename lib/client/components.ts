import type { Contract } from '../contract/contract.js';
import { CoApiUnavailableError } from '../errors/call-errors.js';
import { CoApiDefinitionError, InvalidValueError } from '../errors/coapi-error.js';
import { describeFailure } from '../errors/redaction.js';
import type { Call } from '../http/call.js';
import type { InstanceOrClass } from '../schema/leaves.js';

/**
 * Gives the instance of a class or of a provider's token. Throws an `InvalidValueError` if it knows
 * none, or if the instance cannot be built `before` the client of that name is.
 */
export type ComponentResolver = (
  reference: Contract<unknown> | string | symbol,
  before?: string,
) => unknown;

/** A class, as opposed to a function that is itself the component. */
function isClass(value: unknown): value is Contract<unknown> {
  if (typeof value !== 'function' || !value.prototype) return false;
  return (
    Object.getOwnPropertyNames(value.prototype).length > 1 ||
    /^class\b/.test(Function.prototype.toString.call(value))
  );
}

const constructed = new WeakMap<object, unknown>();

/** Without Nest, a class is constructed once, with no arguments. */
export const constructComponent: ComponentResolver = (reference) => {
  if (typeof reference !== 'function' || reference.length > 0) {
    throw new InvalidValueError(
      'needs injection, which createClient does not have. Pass an instance.',
    );
  }
  if (!constructed.has(reference)) constructed.set(reference, Reflect.construct(reference, []));
  return constructed.get(reference);
};

/** An instance, a class to construct or inject, or the token of a provider. */
export type ComponentReference<T> = InstanceOrClass<T> | string | symbol;

/**
 * A component that the injector may still be building, perhaps from the very client that needs it.
 * `value` is there by the time a step runs, and not before.
 */
export interface Lazy<T> {
  readonly value: T;
}

/** The start-up of an application, as its components need it. */
export interface StartUp {
  readonly resolver: ComponentResolver;
  /** Start-up is over, so a problem can only be logged. */
  readonly started: boolean;
  /** Start-up waits for these. None rejects. */
  readonly pending: Promise<unknown>[];
  report(problem: string): void;
}

/** What one client, or the load balancer, has asked the injector for, and whether all is well. */
export class Components {
  /** Nothing is being built, and start-up has not failed. */
  ready = true;
  readonly pending = new Set<Promise<void>>();
  #failed = false;
  #collected: string[] | undefined;

  constructor(private readonly startUp: StartUp) {}

  /** A problem stops start-up. A later one concerns only what it names, and calls go on. */
  report(...problems: string[]): void {
    if (this.#collected) return void this.#collected.push(...problems);
    for (const problem of problems) this.startUp.report(problem);
    if (problems.length > 0 && !this.startUp.started) [this.#failed, this.ready] = [true, false];
  }

  /** Gives the problems that `action` finds, in place of reporting them. */
  collect(action: () => void): string[] {
    const outer = this.#collected;
    const problems = (this.#collected = []);
    try {
      action();
      return problems;
    } catch (error) {
      this.#collected = outer;
      this.report(...problems);
      throw error;
    } finally {
      this.#collected = outer;
    }
  }

  /**
   * The component, which `accept` checks. `place` names its setting. One that the client of the name
   * `before` needs for being built may not inject that client.
   */
  resolve<T>(
    reference: unknown,
    place: string,
    accept: (value: unknown) => T,
    before?: string,
  ): Lazy<T> {
    const lazy = {} as { value: T };
    const named =
      isClass(reference) || typeof reference === 'string' || typeof reference === 'symbol';
    const settle = (value: unknown): void => void (lazy.value = accept(value));
    const fail = (error: unknown): void => {
      const name = isClass(reference) ? reference.name : named && String(reference);
      const cause =
        error instanceof InvalidValueError
          ? error.message
          : `cannot be built: ${describeFailure(error)}`;
      const problem = `${name ? `${place}: ${name}` : place} ${cause}`;
      this.report(problem);
      const refuse = (): never => {
        throw new CoApiDefinitionError([problem]);
      };
      if (this.startUp.started) Object.defineProperty(lazy, 'value', { get: refuse });
    };
    try {
      const found = named ? this.startUp.resolver(reference, before) : reference;
      if (named && typeof Object(found).then === 'function')
        this.#await((found as Promise<unknown>).then(settle).catch(fail));
      else settle(found);
    } catch (error) {
      fail(error);
    }
    return lazy;
  }

  /** For a call that is made while Nest is still building the components. */
  async whenReady(call: Call): Promise<void> {
    while (this.pending.size > 0) await Promise.all(this.pending);
    if (this.#failed)
      throw new CoApiUnavailableError('the client could not be built', call.describe());
  }

  #await(building: Promise<void>): void {
    const built = building.then(() => {
      this.pending.delete(built);
      this.ready = this.pending.size === 0 && !this.#failed;
    });
    this.ready = false;
    this.pending.add(built);
    if (!this.startUp.started) this.startUp.pending.push(built);
  }
}

/** For `resolve`: takes an object with the method, and if `callable`, a function in its place. */
export function withMethod<T>(method: string, callable = false): (value: unknown) => T {
  return (value) => {
    if (callable && typeof value === 'function') return { [method]: value } as T;
    if (typeof Object(value)[method] === 'function') return value as T;
    throw new InvalidValueError(`has no ${method}() method. Add one.`);
  };
}

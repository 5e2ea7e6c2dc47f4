import type { Contract } from '../contract/contract.js';
import { InvalidValueError } from '../errors/coapi-error.js';

/**
 * Gives the instance of a class or of a provider's token. Throws an `InvalidValueError` if it knows
 * none, or if the instance cannot be built `before` the client of that name is.
 */
export type ComponentResolver = (
  reference: Contract<unknown> | string | symbol,
  before?: string,
) => unknown;

/** A class, as opposed to a function that is itself the component. */
export function isClass(value: unknown): value is Contract<unknown> {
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

import type { MethodDescription } from '../contract/contract.description.js';
import { InvalidValueError } from '../errors/invalid-value.error.js';
import type { Fallback } from '../proxy/method.invoker.js';
import type { Assembly } from './assembly.js';

/** What finds a method's fallback among those of the client's `fallback` setting. */
export function assembleFallbacks(
  name: string,
  reference: object | undefined,
  methods: readonly MethodDescription[],
  assembly: Assembly,
): (method: string) => Fallback | undefined {
  if (!reference) return () => undefined;
  const fallbacks = assembly.resolveWith(reference, `${name}: the fallback`, (value) => {
    const members = Object(value) as Record<string, Fallback | undefined>;
    if (methods.some((method) => typeof members[method.name] === 'function')) return members;
    throw new InvalidValueError(
      "has no method named like one of the contract's. Add one: (error, ...args) => result.",
    );
  });
  return (method) => fallbacks.value?.[method]?.bind(fallbacks.value);
}

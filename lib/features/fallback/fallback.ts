import type { Assembly } from '../../client/assembly.js';
import { logger } from '../../client/client-host.js';
import type { Fallback } from '../../client/method-invoker.js';
import type { MethodDescription } from '../../contract/contract.js';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { suggestTypo } from '../../errors/nearest-name.js';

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
    const names = methods.map((method) => method.name);
    const lacking = names.filter((method) => typeof members[method] !== 'function');
    for (const member of memberNames(members).filter((each) => !names.includes(each))) {
      const hint = suggestTypo(member, lacking);
      if (hint && typeof members[member] === 'function')
        logger.warn(`${name}: the fallback's ${member}() is for no method.${hint}`);
    }
    if (lacking.length < names.length) return members;
    throw new InvalidValueError(
      "has no method named like one of the contract's. Add one: (error, ...args) => result.",
    );
  });
  return (method) => fallbacks.value?.[method]?.bind(fallbacks.value);
}

function memberNames(object: object): string[] {
  return [
    ...Object.keys(object),
    ...Object.getOwnPropertyNames(Object.getPrototypeOf(object) ?? {}),
  ];
}

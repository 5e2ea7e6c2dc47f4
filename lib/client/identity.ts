// Nest's `instrument` option, as @nestjs/observe uses it, hands out a Proxy in place of each provider.

const ORIGINAL = Symbol('original');

/** Lets `originalOf` find the object behind a Proxy of it. */
export function keepIdentity<T extends object>(value: T): T {
  // A contract's constructor may have frozen its instance.
  Reflect.defineProperty(value, ORIGINAL, { value });
  return value;
}

/** The object that a Proxy stands for, if that has kept its identity. Else the value itself. */
export function originalOf<T>(value: T): T {
  return Object.hasOwn(Object(value), ORIGINAL) ? Reflect.get(value as object, ORIGINAL) : value;
}

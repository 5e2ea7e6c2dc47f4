import 'reflect-metadata';

// Registered symbols, so that the ESM and the CommonJS build read each other's contracts.
export const EXCHANGE_METADATA = Symbol.for('nestjs-coapi:exchange');
export const PARAMETER_METADATA = Symbol.for('nestjs-coapi:parameter');

/** What decorators left on the target itself, not on its ancestors. */
export function ownMetadata<T>(key: symbol, target: object, property?: string | symbol): T[] {
  return (Reflect.getOwnMetadata(key, target, property as string) as T[] | undefined) ?? [];
}

/** Adds to a list, so that a repeated decorator is seen at start-up instead of overwritten. */
export function addMetadata(
  key: symbol,
  value: unknown,
  target: object,
  property?: string | symbol,
): void {
  const values = [...ownMetadata(key, target, property), value];
  Reflect.defineMetadata(key, values, target, property as string);
}

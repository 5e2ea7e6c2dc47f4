import { randomUUID } from 'node:crypto';
import { isPlain } from '../codec/text-value.js';

// class-transformer takes a field called `constructor` for the object's class, and drops one called
// `toString`. Customers choose the keys of their metadata, so it is shown these under other names.

const PREFIX = randomUUID();

export function hideKey(key: string): string {
  return key in Object.prototype ? PREFIX + key : key;
}

export function revealKey(key: string): string {
  return key.startsWith(PREFIX) ? key.slice(PREFIX.length) : key;
}

/** Decoded JSON with such keys hidden. It is the value itself if it has none. */
export function withKeysHidden(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (!Array.isArray(value) && !isPlain(value)) return value;
  const entries = Object.entries(value);
  const hidden = entries.map(([key, item]) => [hideKey(key), withKeysHidden(item)] as const);
  if (hidden.every(([key, item], at) => key === entries[at]![0] && item === entries[at]![1]))
    return value;
  return Array.isArray(value) ? hidden.map(([, item]) => item) : Object.fromEntries(hidden);
}

/** Gives the keys back, in place. An instance goes without them: they would hide its class. */
export function revealKeys(value: unknown, seen = new Set<unknown>()): void {
  if (typeof value !== 'object' || value === null || seen.has(value)) return;
  seen.add(value);
  const isMap = value instanceof Map;
  for (const [key, item] of isMap ? [...value] : Object.entries(value)) {
    revealKeys(item, seen);
    const name = revealKey(String(key));
    if (name === String(key)) continue;
    if (isMap) value.set(name, item).delete(key);
    else if (Reflect.deleteProperty(value, key) && isPlain(value)) {
      const field = { value: item, writable: true, enumerable: true, configurable: true };
      Object.defineProperty(value, name, field);
    }
  }
}

import { randomUUID } from 'node:crypto';
import { types } from 'node:util';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import { toText } from './text-value.js';

const MAX_DEPTH = 500;

/** Like `JSON.stringify`, but a bigint keeps its digits, and nothing silently becomes `null` or `{}`. */
export function encodeJson(value: unknown): string {
  const json = inspect(value, 0) ? withBigints(value) : JSON.stringify(value);
  if (json === undefined)
    throw new InvalidValueError(`a ${typeof value} has no JSON form. Pass data.`);
  return json;
}

/** Refuses what JSON would lose, and tells whether there is a bigint. Faster than a replacer. */
function inspect(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) {
    if (typeof value === 'number' && !Number.isFinite(value)) toText(value);
    return typeof value === 'bigint';
  }
  if (depth > MAX_DEPTH) {
    throw new InvalidValueError('the value contains itself, or nests too deeply for JSON.');
  }
  let bigint = false;
  const { toJSON } = value as { toJSON?: () => unknown };
  if (typeof toJSON === 'function') {
    if (!types.isDate(value)) {
      const replacement = toJSON.call(value);
      if (replacement !== value) return inspect(replacement, depth + 1);
    } else if (Number.isNaN(value.getTime())) toText(value);
  }
  if (Array.isArray(value)) {
    for (const item of value) bigint = inspect(item, depth + 1) || bigint;
    return bigint;
  }
  if (Symbol.toStringTag in value) refuseOpaque(value);
  for (const key in value) bigint = inspect(value[key as keyof object], depth + 1) || bigint;
  return bigint;
}

function refuseOpaque(value: { [Symbol.toStringTag]: unknown }): void {
  const tag = String(value[Symbol.toStringTag]);
  if (!/^(Map|Set|Promise|Blob|File|ArrayBuffer|\w+Array)$/.test(tag)) return;
  throw new InvalidValueError(
    `JSON cannot hold a ${tag}, and its content would be lost. Turn it into a plain object, list or text first.`,
  );
}

function withBigints(value: unknown): string {
  // No text of the caller's can hold a marker that was not made yet.
  const marker = randomUUID();
  const json = JSON.stringify(value, function (this: Record<string, unknown>, key, item: unknown) {
    const original = typeof this[key] === 'bigint' ? this[key] : item;
    return typeof original === 'bigint' ? marker + original : item;
  });
  return json.replace(new RegExp(`"${marker}(-?\\d+)"`, 'g'), '$1');
}

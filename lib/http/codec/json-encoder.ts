import { randomUUID } from 'node:crypto';
import { Stream } from 'node:stream';
import { types } from 'node:util';
import { isObservable } from 'rxjs';
import { InvalidValueError } from '../../errors/coapi-error.js';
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
  // Most objects are plain and have fields, and are spared these checks.
  if (value.constructor !== Object) refuseOpaque(value);
  let empty = true;
  for (const key in value) {
    const item: unknown = value[key as keyof object];
    empty = false;
    if (key === 'next' && typeof item === 'function') refuseOpaque(value);
    bigint = inspect(item, depth + 1) || bigint;
  }
  if (empty) refuseOpaque(value);
  return bigint;
}

function refuseOpaque(value: object): void {
  const iterator = typeof (value as Partial<Iterator<unknown>>).next === 'function';
  if (iterator && Symbol.iterator in value) {
    throw new InvalidValueError(
      'JSON cannot hold an iterator, and its items would be lost. Pass a list: [...iterator].',
    );
  }
  const tag = Symbol.toStringTag in value ? String(value[Symbol.toStringTag]) : '';
  // An async iterable that has fields, such as a page of results, stands for them.
  const lazy = Symbol.asyncIterator in value && (iterator || Object.keys(value).length === 0);
  if (lazy || tag === 'ReadableStream' || value instanceof Stream || isObservable(value)) {
    throw new InvalidValueError(
      'JSON cannot hold a stream, an async iterable or an Observable. Read it first, or pass it as the whole body or as a part.',
    );
  }
  if (tag === '' || !/^(Map|Set|Promise|Blob|File|ArrayBuffer|\w+Array)$/.test(tag)) return;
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

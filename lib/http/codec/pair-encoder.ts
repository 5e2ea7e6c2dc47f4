import type { ParamStyle } from '../../contract/parameter-options.js';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { encodeComponent, entriesOf, hasEntries, itemsOf } from './text-value.js';

const SEPARATORS = { comma: ',', space: '%20', pipe: '%7C' };
const MAX_DEPTH = 32;

/** Adds the encoded `name=value` pairs of one value of a query or a form. `name` is encoded already. */
export function addPairs(
  pairs: string[],
  name: string,
  value: unknown,
  style: ParamStyle = 'repeat',
): void {
  if (value === null || value === undefined) return;
  if (style === 'deepObject') return addNested(pairs, name, value, 0);
  const items = itemsOf(value);
  if (style === 'repeat' || style === 'brackets') {
    if (!items) return void pairs.push(`${name}=${encodeScalar(value)}`);
    const key = style === 'brackets' ? `${name}%5B%5D` : name;
    for (const item of items) pairs.push(`${key}=${encodeScalar(item)}`);
    return;
  }
  const joined = items ?? (hasEntries(value) ? keysAndValues(value) : undefined);
  if (!joined) pairs.push(`${name}=${encodeComponent(value)}`);
  else if (joined.length > 0) pairs.push(`${name}=${join(joined, style)}`);
}

/** An object as a form: lists repeat their name, and nested objects use brackets. */
export function encodeForm(fields: unknown): string {
  const pairs: string[] = [];
  for (const [name, value] of entriesOf(fields)) addNested(pairs, encodeComponent(name), value, 0);
  return pairs.join('&');
}

function encodeScalar(value: unknown): string {
  if (typeof value === 'object' && hasEntries(value)) {
    throw new InvalidValueError(
      "the value is an object, where text is needed. Pass text, or use style: 'deepObject'.",
    );
  }
  return encodeComponent(value);
}

function keysAndValues(value: object): unknown[] {
  return entriesOf(value).flatMap(([key, item]) => (item == null ? [] : [key, item]));
}

function join(items: unknown[], style: keyof typeof SEPARATORS): string {
  const encoded = items.map(encodeComponent);
  if (encoded.some((item) => item.includes(SEPARATORS[style]))) {
    throw new InvalidValueError(
      `an item holds a ${style}, so it would arrive as two. Use style: 'repeat'.`,
    );
  }
  return encoded.join(SEPARATORS[style]);
}

function addNested(pairs: string[], name: string, value: unknown, depth: number): void {
  if (value === null || value === undefined) return;
  if (depth > MAX_DEPTH)
    throw new InvalidValueError('the object contains itself, or nests too deeply.');
  const items = itemsOf(value);
  if (items) {
    const indexed = items.some((item) => hasEntries(item) || itemsOf(item));
    items.forEach((item, i) =>
      addNested(pairs, indexed ? `${name}%5B${i}%5D` : name, item, depth + 1),
    );
  } else if (hasEntries(value)) {
    for (const [key, item] of entriesOf(value)) {
      if (/^$|[[\]]/.test(key)) {
        throw new InvalidValueError(
          'a nested key is empty or holds a bracket, so it would name another value.',
        );
      }
      addNested(pairs, `${name}%5B${encodeComponent(key)}%5D`, item, depth + 1);
    }
  } else {
    pairs.push(`${name}=${encodeComponent(value)}`);
  }
}

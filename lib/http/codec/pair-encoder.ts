import { types } from 'node:util';
import { isNested, type ParamStyle } from '../../contract/parameter-options.js';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { encodeComponent, entriesOf, hasEntries, itemsOf, toText } from './text-value.js';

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
  if (isNested(style)) return addNested(pairs, name, value, style, 0);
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

/** An object as a form. By default, lists repeat their name, and nested objects use brackets. */
export function encodeForm(fields: unknown, style: ParamStyle = 'deepObject'): string {
  const pairs: string[] = [];
  for (const [name, value] of entriesOf(fields))
    addPairs(pairs, encodeComponent(name), value, style);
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

function addNested(
  pairs: string[],
  name: string,
  value: unknown,
  style: ParamStyle,
  depth: number,
): void {
  if (value === null || value === undefined) return;
  if (depth > MAX_DEPTH)
    throw new InvalidValueError('the object contains itself, or nests too deeply.');
  const add = (inner: string, item: unknown): void =>
    addNested(pairs, inner, item, style, depth + 1);
  const items = itemsOf(value);
  if (items) {
    const indexed = needsIndexes(items, style);
    items.forEach((item, i) => add(indexed ? `${name}%5B${i}%5D` : name, item));
  } else if (hasEntries(value)) {
    // Spring binds a bean's properties by dots, and a Map's entries by brackets.
    const dotted = style === 'dots' && !types.isMap(value);
    for (const [key, item] of entriesOf(value)) {
      if (/^$|[[\]]/.test(key) || (dotted && key.includes('.'))) {
        throw new InvalidValueError(
          `a nested key is empty or holds a bracket${dotted ? ' or a dot' : ''}, so it would name another value.`,
        );
      }
      add(
        dotted ? `${name}.${encodeComponent(key)}` : `${name}%5B${encodeComponent(key)}%5D`,
        item,
      );
    }
  } else {
    pairs.push(`${name}=${encodeComponent(value)}`);
  }
}

function needsIndexes(items: readonly unknown[], style: ParamStyle): boolean {
  if (style === 'indexed' || items.some((item) => hasEntries(item) || itemsOf(item))) return true;
  // Spring splits a lone value at its commas.
  return style === 'dots' && items.length === 1 && toText(items[0]).includes(',');
}

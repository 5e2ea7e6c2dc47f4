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
  if (isNested(style)) {
    return spread(value, style, (key, leaf) =>
      pairs.push(`${name}${key}=${encodeComponent(leaf)}`),
    );
  }
  const items = itemsOf(value);
  if (style === 'repeat') {
    if (!items) return void pairs.push(`${name}=${encodeScalar(value)}`);
    for (const item of items) pairs.push(`${name}=${encodeScalar(item)}`);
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

/**
 * Visits each value inside a list or an object, with the encoded text that a nested style adds to
 * its name. `isWhole` tells the objects that are values themselves.
 */
export function spread(
  root: unknown,
  style: ParamStyle,
  visit: (key: string, value: unknown) => void,
  isWhole?: (value: unknown) => boolean,
): void {
  const isObject = (value: unknown): value is object => hasEntries(value) && !isWhole?.(value);
  const needsIndexes = (items: readonly unknown[]): boolean => {
    if (style === 'indexed' || items.some((item) => isObject(item) || itemsOf(item))) return true;
    // Spring splits a lone value at its commas.
    return (
      style === 'dots' &&
      items.length === 1 &&
      !isWhole?.(items[0]) &&
      toText(items[0]).includes(',')
    );
  };
  const add = (name: string, value: unknown, depth: number): void => {
    if (value === null || value === undefined) return;
    if (depth > MAX_DEPTH)
      throw new InvalidValueError('the object contains itself, or nests too deeply.');
    const items = itemsOf(value);
    if (items) {
      const indexed = needsIndexes(items);
      const plain = style === 'brackets' ? `${name}%5B%5D` : name;
      items.forEach((item, i) => add(indexed ? `${name}%5B${i}%5D` : plain, item, depth + 1));
    } else if (isObject(value)) {
      // Spring binds a bean's properties by dots, and a Map's entries by brackets.
      const dotted = style === 'dots' && !types.isMap(value);
      for (const [key, item] of entriesOf(value)) {
        if (/^$|[[\]]/.test(key) || (dotted && key.includes('.'))) {
          throw new InvalidValueError(
            `a nested key is empty or holds a bracket${dotted ? ' or a dot' : ''}, so it would name another value.`,
          );
        }
        const step = dotted ? `.${encodeComponent(key)}` : `%5B${encodeComponent(key)}%5D`;
        add(name + step, item, depth + 1);
      }
    } else {
      visit(name, value);
    }
  };
  add('', root, 0);
}

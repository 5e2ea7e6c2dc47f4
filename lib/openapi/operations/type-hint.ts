import type { DocumentNode } from '../document/document-node.js';
import type { GenerateOptions } from '../options.js';
import { isDateTime, isInt64 } from '../types/scalars.js';
import { itemsOf, kindsOf, valuesOf, variantsOf } from '../types/schema-queries.js';
import type { Expression } from './generated-api.js';

/** How far brackets are followed. A recursive schema has no end of its own. */
export const NESTED = 3;

const TEXT: Expression = { code: 'String' };
const ANY_OBJECT: Expression = { code: 'Object' };
const SCALARS = new Map([
  ['string', TEXT],
  ['number', { code: 'Number' }],
  ['boolean', { code: 'Boolean' }],
]);

/**
 * The `type` option, by which a controller turns text back into a value of the schema. It describes
 * objects down to `depth`, and leaves out their strings, which need no conversion.
 */
export function hintOf(
  schema: DocumentNode,
  depth: number,
  options: GenerateOptions,
): Expression | undefined {
  const kinds = new Set([...kindsOf(schema)].map((kind) => (kind === 'integer' ? 'number' : kind)));
  kinds.delete('null');
  if (kinds.size === 0) for (const value of valuesOf(schema)) kinds.add(typeof value);
  const [kind = '', another] = kinds;
  if (another) return undefined;
  if (kind === 'array') {
    const items = itemsOf(schema);
    const item =
      items && !kindsOf(items).has('array') ? fieldHintOf(items, depth, options) : undefined;
    return item ? { item } : { code: 'Array' };
  }
  const is = (test: (part: DocumentNode) => boolean): boolean =>
    variantsOf(schema).some(test) && valuesOf(schema).length === 0;
  if (kind === 'number' && (options.zod || options.bigint) && is(isInt64))
    return { code: 'BigInt' };
  if (kind === 'string' && options.zod && is(isDateTime)) return { code: 'Date' };
  if (kind !== 'object') return SCALARS.get(kind);
  if (depth === 0) return undefined;
  const properties = new Map<string, Expression>();
  for (const property of variantsOf(schema).flatMap((part) => part.get('properties').entries())) {
    const hint = fieldHintOf(property, depth - 1, options);
    if (hint && hint !== ANY_OBJECT) properties.set(property.key, hint);
  }
  return properties.size > 0 ? { properties } : ANY_OBJECT;
}

/** The hint, unless the value is text, which a controller leaves as it is. */
export function fieldHintOf(
  schema: DocumentNode,
  depth: number,
  options: GenerateOptions,
): Expression | undefined {
  const hint = hintOf(schema, depth, options);
  return hint === TEXT ? undefined : hint;
}

import type { DocumentNode } from '../document/document-node.js';
import { itemsOf, kindsOf, variantsOf } from '../types/schema-queries.js';
import type { TypeHint } from './generated-api.js';

/** How far brackets are followed. A recursive schema has no end of its own. */
export const NESTED = 3;

const TEXT: TypeHint = { name: 'String' };
const ANY_OBJECT: TypeHint = { name: 'Object' };
const SCALARS = new Map([
  ['string', TEXT],
  ['number', { name: 'Number' }],
  ['boolean', { name: 'Boolean' }],
]);

/**
 * The `type` option, by which a controller turns text back into a value of the schema. It describes
 * objects down to `depth`, and leaves out their strings, which need no conversion.
 */
export function hintOf(schema: DocumentNode, depth: number): TypeHint | undefined {
  const kinds = new Set([...kindsOf(schema)].map((kind) => (kind === 'integer' ? 'number' : kind)));
  kinds.delete('null');
  if (kinds.size === 0) {
    const values = variantsOf(schema).flatMap((part) => [
      ...part.get('enum').items(),
      part.get('const'),
    ]);
    for (const { value, exists } of values) if (exists) kinds.add(typeof value);
  }
  const [kind = '', another] = kinds;
  if (another) return undefined;
  if (kind === 'array') {
    const items = itemsOf(schema);
    const item = items && !kindsOf(items).has('array') ? fieldHintOf(items, depth) : undefined;
    return item ? { item } : { name: 'Array' };
  }
  if (kind !== 'object') return SCALARS.get(kind);
  if (depth === 0) return undefined;
  const properties = new Map<string, TypeHint>();
  for (const property of variantsOf(schema).flatMap((part) => part.get('properties').members())) {
    const hint = fieldHintOf(property, depth - 1);
    if (hint && hint !== ANY_OBJECT) properties.set(property.key, hint);
  }
  return properties.size > 0 ? { properties } : ANY_OBJECT;
}

/** The hint, unless the value is text, which a controller leaves as it is. */
export function fieldHintOf(schema: DocumentNode, depth: number): TypeHint | undefined {
  const hint = hintOf(schema, depth);
  return hint === TEXT ? undefined : hint;
}

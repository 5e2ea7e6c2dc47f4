import type { DocumentNode } from '../document/document-node.js';
import { literal } from './scalars.js';
import { kindsOf, partsOf, propertiesOf, valuesOf, variantsOf } from './schema-queries.js';
import { union, UNKNOWN, type Type } from './type.js';

/** `{ kind: 'cat' }` for a variant of a discriminated schema, unless the variant says so itself. */
export function discriminantOf(schema: DocumentNode, variant: DocumentNode): Type {
  const target = variant.target();
  if (!target) return UNKNOWN;
  // With inheritance it stands on the variant's parent, and maps children that this union may lack.
  const owner = [schema, ...partsOf(target)].find(
    (each) => typeof each.get('discriminator').value === 'object',
  );
  if (!owner) return UNKNOWN;
  const discriminator = owner.get('discriminator');
  const inherited = owner !== schema;
  if (inherited && owner.value === target.value) return UNKNOWN;
  const name = discriminator.get('propertyName').text();
  if (name === undefined) return UNKNOWN;

  // It stands for every value that is not mapped, and for none at all.
  if (maps(discriminator.get('defaultMapping'), variant)) return UNKNOWN;

  const declared = propertiesOf(target).filter(({ key }) => key === name);
  const isFixed = (part: DocumentNode): boolean =>
    part.has('const') || part.get('enum').items().length === 1;
  const isText = (property: DocumentNode): boolean =>
    kindsOf(property).size === 0 || kindsOf(property).has('string');
  const parts = declared.flatMap((property) => partsOf(property));
  if (parts.some(isFixed) || !declared.every(isText)) return UNKNOWN;

  const mapping = discriminator.get('mapping').members();
  const variants = [...schema.get('oneOf').items(), ...schema.get('anyOf').items()];
  // An entry that spells its variant another way may be this one's.
  const isPlain = (entry: DocumentNode): boolean =>
    inherited &&
    /^#\/components\/schemas\/[\w.-]+$/.test(entry.text() ?? '') &&
    variant.get('$ref').text()?.startsWith('#') === true;
  if (!mapping.every((entry) => isPlain(entry) || variants.some((each) => maps(entry, each))))
    return UNKNOWN;
  const mapped = mapping.filter((entry) => maps(entry, variant)).map(({ key }) => key);
  // With no mapping the value is the schema's name, which an enum of other values rules out.
  const isNamed = target.path.at(-2) === 'schemas' && !parts.some((part) => part.has('enum'));
  const values = mapped.length === 0 && isNamed ? [target.key] : mapped;
  if (values.length === 0) return UNKNOWN;
  const own = ownValues(target, name);
  if (own.length > 0 && !values.some((value) => own.includes(value))) return UNKNOWN;
  const type = union(values.map((value) => literal(value)));
  return { kind: 'object', properties: [{ name, type }] };
}

function maps(entry: DocumentNode, variant: DocumentNode): boolean {
  return [variant.target()?.key, variant.get('$ref').text()].includes(entry.text() ?? '');
}

/** The values that a variant gives the property, also through a union of its own. */
function ownValues(variant: DocumentNode, name: string): unknown[] {
  return variantsOf(variant).flatMap((part) => {
    const declared = part
      .get('properties')
      .entries()
      .filter(({ key }) => key === name);
    const discriminator = part.get('discriminator');
    const inner = [...part.get('oneOf').items(), ...part.get('anyOf').items()];
    const isNested =
      inner.length > 0 &&
      typeof discriminator.value === 'object' &&
      discriminator.get('propertyName').text() === name;
    if (!isNested) return declared.flatMap(valuesOf);
    const mapped = discriminator
      .get('mapping')
      .members()
      .map(({ key }) => key);
    return [
      ...declared.flatMap(valuesOf),
      ...mapped,
      ...inner.flatMap((each) => each.target()?.key ?? []),
    ];
  });
}

import { NameScope, pascalCase, spellSigns } from '../names.js';
import { membersOf, union, type Declaration, type Plain, type Type } from './type.js';

/** An enum as an object. */
export interface EnumValues {
  readonly name: string;
  /** The code of each value, by its key. */
  readonly entries: ReadonlyMap<string, string>;
  /** Set unless a model of that name is its type. */
  readonly type?: Type;
}

/**
 * The values of each model that is an enum, and of each enum that is written out in a property of
 * a model or in one of the `others`.
 */
export function findEnums(
  models: readonly Declaration[],
  others: readonly Declaration[],
  scope: NameScope,
): EnumValues[] {
  const enums: EnumValues[] = [];
  const addInline = (name: string, type: Type): void => {
    const lists = membersOf(type).map((each) => (each.kind === 'array' ? each.item : each));
    const literals = literalsOf(union(lists));
    if (literals.length < 2) return;
    const entries = entriesOf(literals);
    enums.push({ name: scope.claim(name, `${name}Enum`), entries, type: union(literals) });
  };
  const isModel = new Set(models);
  for (const declaration of [...models, ...others]) {
    const { name, type } = declaration;
    const literals = isModel.has(declaration) ? literalsOf(type) : [];
    if (literals.length > 0) enums.push({ name, entries: entriesOf(literals) });
    else addInline(name, type);
    for (const [key, types] of propertiesOf(type)) {
      addInline(name + pascalCase(spellSigns(key), 'Value'), union(types));
    }
  }
  return enums;
}

function propertiesOf(type: Type, found = new Map<string, Type[]>()): Map<string, Type[]> {
  if ('members' in type) for (const member of type.members) propertiesOf(member, found);
  for (const property of type.kind === 'object' ? type.properties : []) {
    if (!found.get(property.name)?.push(property.type)) found.set(property.name, [property.type]);
  }
  return found;
}

function literalsOf(type: Type): Plain[] {
  const all = membersOf(type).filter(
    (each): each is Plain =>
      each.kind === 'plain' && ['string', 'number'].includes(typeof each.value),
  );
  return [...new Map(all.map((each) => [each.text, each])).values()];
}

/** Values whose keys would clash are their own keys: a number would depend on their order. */
function entriesOf(literals: readonly Plain[]): Map<string, string> {
  const keys = literals.map(({ value, label = String(value) }) =>
    label === ''
      ? 'Empty'
      : pascalCase(spellSigns(/\p{Ll}/u.test(label) ? label : label.toLowerCase()), 'Value'),
  );
  const uses = new Map<string, number>();
  for (const key of keys) uses.set(key, (uses.get(key) ?? 0) + 1);
  const scope = NameScope.plain();
  return new Map(
    literals.map(({ value, text }, index) => {
      const key = keys[index]!;
      return [scope.claim(uses.get(key) === 1 ? key : String(value)), text];
    }),
  );
}

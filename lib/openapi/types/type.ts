/** A TypeScript type, before it is printed. */
export type Type =
  | { readonly kind: 'plain'; readonly text: string }
  | { readonly kind: 'named'; readonly name: string; readonly argument?: Type }
  | { readonly kind: 'array'; readonly item: Type }
  | { readonly kind: 'tuple'; readonly items: Type[]; readonly least: number; readonly rest?: Type }
  | { readonly kind: 'object'; readonly properties: Property[]; readonly rest?: Type }
  | { readonly kind: 'union' | 'intersection'; readonly members: Type[] };

export interface Property {
  readonly name: string;
  readonly type: Type;
  readonly optional?: boolean;
  readonly readonly?: boolean;
  readonly comment?: Comment;
}

/** A TSDoc comment. Its paragraphs and the text of its tags come from the document. */
export interface Comment {
  readonly paragraphs: readonly (string | undefined)[];
  readonly tags?: readonly (readonly [tag: string, text?: string])[];
}

/** A type with a name. */
export interface Declaration {
  readonly name: string;
  type: Type;
  comment?: Comment;
}

/** A keyword or a literal. */
export const plain = (text: string): Type => ({ kind: 'plain', text });
export const named = (name: string, argument?: Type): Type => ({ kind: 'named', name, argument });

export const UNKNOWN = plain('unknown');
export const NEVER = plain('never');
export const NULL = plain('null');
export const STRING = plain('string');
export const UNDEFINED = plain('undefined');
export const VOID = plain('void');

export function union(types: readonly Type[]): Type {
  const members = flatten('union', types).filter((type) => type !== NEVER);
  if (members.includes(UNKNOWN)) return UNKNOWN;
  const rank = (type: Type): number => [NULL, UNDEFINED].indexOf(type);
  members.sort((a, b) => rank(a) - rank(b));
  return members.length > 1 ? { kind: 'union', members } : (members[0] ?? NEVER);
}

export function intersection(types: readonly Type[]): Type {
  const all = flatten('intersection', types).filter((type) => type !== UNKNOWN);
  // "Any object" adds nothing to another member, and would turn off the check for misspelt keys.
  const telling = all.filter((type) => !isBareObject(type));
  const members = telling.length > 0 ? telling : all.slice(0, 1);
  return members.length > 1 ? { kind: 'intersection', members } : (members[0] ?? UNKNOWN);
}

export function withoutNull(type: Type): Type {
  const members = type.kind === 'union' ? type.members : [type];
  return union(members.filter((member) => member !== NULL));
}

function isBareObject(type: Type): boolean {
  if (type.kind !== 'object' || type.properties.length > 0) return false;
  return type.rest === UNKNOWN || type.rest === NEVER;
}

function flatten(kind: 'union' | 'intersection', types: readonly Type[]): Type[] {
  const members = types.flatMap((type) => (type.kind === kind ? type.members : [type]));
  const distinct = new Map<string, Type>();
  for (const type of members) {
    const hasRival = members.some((other) => other !== type && other.kind === type.kind);
    distinct.set(hasRival ? JSON.stringify(type) : type.kind, type);
  }
  return [...distinct.values()];
}

/** The type and every type inside it. */
export function typesIn(type: Type | undefined, found: Type[] = []): Type[] {
  if (!type) return found;
  found.push(type);
  if (type.kind === 'named') typesIn(type.argument, found);
  if (type.kind === 'array') typesIn(type.item, found);
  if (type.kind === 'tuple') for (const item of type.items) typesIn(item, found);
  if (type.kind === 'object') for (const each of type.properties) typesIn(each.type, found);
  if ('rest' in type) typesIn(type.rest, found);
  if ('members' in type) for (const member of type.members) typesIn(member, found);
  return found;
}

/** Whether the type spells out properties. */
export function hasProperties(type: Type): boolean {
  return typesIn(type).some((each) => each.kind === 'object' && each.properties.length > 0);
}

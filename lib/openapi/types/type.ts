/** A TypeScript type, before it is printed. */
export type Type =
  | Plain
  | { readonly kind: 'named'; readonly name: string; readonly argument?: Type }
  | { readonly kind: 'array'; readonly item: Type; readonly checks?: Checks }
  | { readonly kind: 'tuple'; readonly items: Type[]; readonly least: number; readonly rest?: Type }
  | {
      readonly kind: 'object';
      readonly properties: Property[];
      readonly rest?: Type;
      /** The type of undeclared properties, where `rest` is wider. */
      readonly others?: Type;
    }
  | { readonly kind: 'union' | 'intersection'; readonly members: Type[] };

/** A keyword or a literal. */
export interface Plain {
  readonly kind: 'plain';
  readonly text: string;
  /** Set for a literal. */
  readonly value?: string | number | boolean;
  /** The document's name for a literal. */
  readonly label?: string;
  readonly checks?: Checks;
}

/** What a schema checks at run time, beyond the type. `min` and `max` bound a value or a length. */
export interface Checks {
  readonly integer?: boolean;
  readonly min?: number;
  readonly max?: number;
  readonly above?: number;
  readonly below?: number;
  readonly pattern?: string;
}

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

export const plain = (text: string, checks?: Checks): Type => ({ kind: 'plain', text, checks });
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
  const all = flatten(
    'intersection',
    types.filter((type) => type !== UNKNOWN),
  );
  // "Any object" adds nothing to another member, and would turn off the check for misspelt keys.
  const telling = all.filter((type) => !isBareObject(type));
  const members = telling.length > 0 ? telling : all.slice(0, 1);
  return members.length > 1 ? { kind: 'intersection', members } : (members[0] ?? UNKNOWN);
}

export function membersOf(type: Type): Type[] {
  return type.kind === 'union' ? type.members : [type];
}

export function withoutNull(type: Type): Type {
  return union(membersOf(type).filter((member) => member !== NULL));
}

function isBareObject(type: Type): boolean {
  if (type.kind !== 'object' || type.properties.length > 0) return false;
  return type.rest === UNKNOWN || type.rest === NEVER;
}

function flatten(kind: 'union' | 'intersection', types: readonly Type[]): Type[] {
  const members = types.flatMap((type) => (type.kind === kind ? type.members : [type]));
  if (members.length < 2) return members;
  // Spelling a type out is slow, so only those that look alike are compared in full.
  const outlines = members.map(outlineOf);
  const uses = new Map<string, number>();
  for (const outline of outlines) uses.set(outline, (uses.get(outline) ?? 0) + 1);
  const keyOf = (type: Type, at: number): string =>
    uses.get(outlines[at]!) === 1 ? outlines[at]! : JSON.stringify(type);
  return [...new Map(members.map((type, at) => [keyOf(type, at), type])).values()];
}

function outlineOf(type: Type): string {
  if (type.kind === 'plain') return `plain ${type.text}`;
  if (type.kind === 'named') return `named ${type.name}`;
  return type.kind === 'object'
    ? `object ${type.properties.map(({ name }) => name).join()}`
    : type.kind;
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

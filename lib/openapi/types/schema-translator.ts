import type { DocumentNode } from '../document/document-node.js';
import { quote } from '../printing/text-printer.js';
import type { Warnings } from '../problems.js';
import {
  isBinary,
  isMarked,
  kindsOf,
  ownKinds,
  partsOf,
  propertiesOf,
  requiredOf,
} from './schema-queries.js';
import {
  hasProperties,
  intersection,
  named,
  NEVER,
  NULL,
  plain,
  STRING,
  UNDEFINED,
  union,
  UNKNOWN,
  type Comment,
  type Property,
  type Type,
} from './type.js';

/** Keywords that shape a value in a way that a type cannot follow. */
const INEXPRESSIBLE = ['not', 'if', 'dependentSchemas', '$dynamicRef'];

const FACTS = {
  format: 'Format',
  pattern: 'Pattern',
  minimum: 'Minimum',
  maximum: 'Maximum',
  minLength: 'Minimum length',
  maxLength: 'Maximum length',
  minItems: 'Minimum items',
  maxItems: 'Maximum items',
};

export const BYTES = union([named('Blob'), named('Uint8Array')]);

/** Turns schemas into types, either as requests hold them or as responses do. */
export class SchemaTranslator {
  private readonly borrowing = new Set<unknown>();

  constructor(
    private readonly direction: 'request' | 'response',
    private readonly refer: (target: DocumentNode) => Type,
    private readonly warnings: Warnings,
  ) {}

  /** `outer` holds the schemas that this one is an `allOf`, `oneOf` or `anyOf` member of. */
  translate(schema: DocumentNode, outer: readonly DocumentNode[] = []): Type {
    if (schema.value === false) return NEVER;
    for (const keyword of INEXPRESSIBLE.filter((each) => schema.has(each))) {
      this.warnings.add(
        `a type cannot express "${keyword}" at ${schema.pointer}, and allows more.`,
      );
    }
    const scope = [schema, ...outer];
    const target = schema.target();
    const composed = [
      target ? this.refer(target) : UNKNOWN,
      ...schema
        .get('allOf')
        .items()
        .map((part) => this.translate(part, scope)),
    ];
    const choices = ['oneOf', 'anyOf'].map((keyword) => this.alternatives(keyword, scope));
    const isComposed = [...composed, ...choices].some((type) => type !== UNKNOWN);
    const kinds = ownKinds(schema);
    const literals = this.literals(schema);
    // Beside a composition, a bare `type` only repeats what the members say.
    const saysMore = (kind: string): boolean =>
      !isComposed || kind === 'object' || (kind === 'array' && schema.has('items'));
    const ownTypes = kinds
      .filter((kind) => kind !== 'null' && saysMore(kind))
      .map((kind) => this.ofKind(kind, schema, scope));
    if (kinds.length === 0 && requiredOf(schema).length > 0)
      ownTypes.push(this.object(schema, scope));

    const allowsNull =
      schema.get('nullable').value === true || (kinds.includes('null') && !literals);
    if (allowsNull && kinds.length === 1 && kinds[0] === 'null') return NULL;
    const mixed = isComposed && kinds.some((kind) => kind !== 'null' && !saysMore(kind));
    const own = literals ?? (ownTypes.length > 0 && !mixed ? union(ownTypes) : UNKNOWN);
    const type = intersection([...composed, own, ...choices]);
    return allowsNull ? union([type, NULL]) : type;
  }

  private alternatives(keyword: string, scope: DocumentNode[]): Type {
    const schema = scope[0]!;
    const variants = schema.get(keyword).items();
    if (variants.length === 0) return UNKNOWN;
    const typeOf = (variant: DocumentNode): Type =>
      intersection([this.translate(variant, scope), discriminantOf(schema, variant)]);
    return union(variants.map(typeOf));
  }

  private literals(schema: DocumentNode): Type | undefined {
    const constant = schema.get('const');
    const values = constant.value === undefined ? schema.get('enum').items() : [constant];
    return values.length > 0 ? union(values.map(literalOf)) : undefined;
  }

  private ofKind(kind: string, schema: DocumentNode, scope: DocumentNode[]): Type {
    switch (kind) {
      case 'string':
        return isBinary(schema) ? BYTES : STRING;
      case 'file':
        return BYTES;
      case 'integer':
      case 'number':
        return plain('number');
      case 'boolean':
        return plain('boolean');
      case 'array':
        return this.array(schema);
      case 'object':
        return this.object(schema, scope);
      default:
        this.warnings.add(`"${kind}" at ${schema.pointer} is no JSON type, so it is unknown.`);
        return UNKNOWN;
    }
  }

  private array(schema: DocumentNode): Type {
    const items = schema.get('items');
    const isOldTuple = Array.isArray(items.value);
    const prefix = (isOldTuple ? items : schema.get('prefixItems')).items();
    const rest = this.translate(isOldTuple ? schema.get('additionalItems') : items);
    if (prefix.length === 0) return { kind: 'array', item: rest };
    const isClosed = rest === NEVER || Number(schema.get('maxItems').value) <= prefix.length;
    return {
      kind: 'tuple',
      items: prefix.map((item) => this.translate(item)),
      least: Number(schema.get('minItems').value) || 0,
      rest: isClosed ? undefined : rest,
    };
  }

  private object(schema: DocumentNode, scope: DocumentNode[]): Type {
    const required = new Set(requiredOf(schema));
    const own = schema.get('properties').members();
    const properties = own.flatMap((property) =>
      this.property(
        property,
        required.has(property.key) || property.get('required').value === true,
      ),
    );
    for (const name of required) {
      if (!own.some(({ key }) => key === name)) properties.push(...this.borrow(name, scope));
    }
    const additional = schema.get('additionalProperties');
    const others = schema.get('patternProperties').members();
    if (additional.exists) others.push(additional);
    const rest = others.length > 0 ? union(others.map((each) => this.translate(each))) : undefined;
    if (properties.length === 0) return { kind: 'object', properties, rest: rest ?? UNKNOWN };
    if (!rest || rest === NEVER) return { kind: 'object', properties };
    // An index signature has to admit the declared properties too.
    const declared = properties.flatMap(({ type, optional }) => [
      hasProperties(type) ? UNKNOWN : type,
      optional ? UNDEFINED : NEVER,
    ]);
    return { kind: 'object', properties, rest: union([rest, ...declared]) };
  }

  private property(schema: DocumentNode, required: boolean): Property[] {
    const readonly = isMarked(schema, 'readOnly');
    if (readonly && required && this.direction === 'request') return [];
    const optional = !required || (this.direction === 'response' && isMarked(schema, 'writeOnly'));
    const type = this.translate(schema);
    return [{ name: schema.key, type, optional, readonly, comment: commentOf(schema) }];
  }

  /** A property that this schema requires, and that a schema around it or beside it declares. */
  private borrow(name: string, scope: DocumentNode[]): Property[] {
    const declared = scope.flatMap(propertiesOf).find(({ key }) => key === name);
    if (!declared || this.borrowing.has(declared.value)) {
      const isOpen = scope.flatMap((each) => partsOf(each)).some((each) => each.has('oneOf'));
      const additional = scope[0]!.get('additionalProperties');
      return [{ name, type: isOpen || !additional.value ? UNKNOWN : this.translate(additional) }];
    }
    this.borrowing.add(declared.value);
    const borrowed = this.property(declared, true);
    this.borrowing.delete(declared.value);
    return borrowed.map((property) => ({ ...property, comment: undefined }));
  }
}

function literalOf(node: DocumentNode): Type {
  const { value } = node;
  if (value === null) return NULL;
  if (typeof value === 'string') return plain(quote(value));
  if (typeof value === 'number' && !Number.isFinite(value)) return plain('number');
  if (typeof value !== 'object') return plain(String(value));
  if (Array.isArray(value)) {
    return { kind: 'tuple', items: node.items().map(literalOf), least: value.length };
  }
  const properties = node.members().map((each) => ({ name: each.key, type: literalOf(each) }));
  return { kind: 'object', properties, rest: properties.length > 0 ? undefined : NEVER };
}

/** `{ kind: 'cat' }` for a variant of a discriminated schema, unless the variant says so itself. */
function discriminantOf(schema: DocumentNode, variant: DocumentNode): Type {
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
  const type = union(values.map((value) => plain(quote(value))));
  return { kind: 'object', properties: [{ name, type }] };
}

function maps(entry: DocumentNode, variant: DocumentNode): boolean {
  return [variant.target()?.key, variant.get('$ref').text()].includes(entry.text() ?? '');
}

/** What a schema says that its type does not. `owner` is the parameter that has the schema. */
export function commentOf(schema: DocumentNode, owner: DocumentNode = schema): Comment {
  const facts = Object.entries(FACTS).flatMap(([keyword, label]) => {
    const value = schema.get(keyword).prose();
    return value === undefined ? [] : `${label}: \`${value}\`.`;
  });
  const tags: [string, string?][] = [];
  if (schema.has('default')) {
    tags.push(['defaultValue', `\`${JSON.stringify(schema.get('default').value)}\``]);
  }
  if ([owner, schema].some((node) => node.get('deprecated').value === true)) {
    tags.push(['deprecated']);
  }
  const description =
    owner.get('description').prose() ??
    schema.get('description').prose() ??
    schema.get('title').prose();
  return { paragraphs: [description, facts.join(' ')], tags };
}

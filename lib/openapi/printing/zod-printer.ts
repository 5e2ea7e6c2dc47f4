import type { ResultSchema } from '../operations/generated-api.js';
import {
  membersOf,
  NEVER,
  NULL,
  UNDEFINED,
  union,
  UNKNOWN,
  type Checks,
  type Plain,
  type Type,
} from '../types/type.js';
import { indent, literalKey, printList, quote, WIDTH } from './text-printer.js';
import { printType } from './type-printer.js';

const ROOM = WIDTH - 20;

/** The literals that each field of an object may have, as code. */
type Tags = ReadonlyMap<string, readonly string[]>;

/** Prints schemas from the types that they give, so that the two cannot disagree. */
export class ZodPrinter {
  private readonly byType = new Map<string, ResultSchema>();
  private readonly tags = new Map<string, Tags>();

  constructor(schemas: readonly ResultSchema[]) {
    for (const schema of schemas) {
      const { type } = schema;
      if (type.kind === 'named' && !this.byType.has(type.name) && type !== schema.definition)
        this.byType.set(type.name, schema);
    }
  }

  /** The schema of a declared type. */
  nameOf(type: Type): string | undefined {
    return type.kind === 'named' ? this.byType.get(type.name)?.name : undefined;
  }

  declaration({ name, type, definition }: ResultSchema): string {
    const head = `export const ${name}: z.ZodType<${printType(type)}> = check.lazy(() =>`;
    return `${head}\n${indent(this.print(definition))},\n);`;
  }

  private print(type: Type): string {
    switch (type.kind) {
      case 'plain':
        return printPlain(type);
      case 'named':
        return (
          this.nameOf(type) ??
          (type.name === 'Date'
            ? 'check.date()'
            : type.name === 'Buffer'
              ? 'check.bytes()'
              : 'z.unknown()')
        );
      case 'array': {
        const { min, max } = type.checks ?? {};
        return `z.array(${this.print(type.item)})${min ? `.min(${min})` : ''}${max === undefined ? '' : `.max(${max})`}`;
      }
      case 'tuple': {
        const items = type.items.map(
          (item, index) => this.print(item) + (index < type.least ? '' : '.optional()'),
        );
        return printList(
          'z.tuple([',
          items,
          type.rest ? `], ${this.print(type.rest)})` : '])',
          ROOM,
        );
      }
      case 'object': {
        // Zod would take what every object inherits for the value of an absent field.
        const fields = type.properties
          .filter(({ name }) => !(name in Object.prototype))
          .map(
            ({ name, type, optional }) =>
              `${literalKey(name)}: ${this.print(type)}${optional ? '.optional()' : ''}`,
          );
        const others = type.others ?? type.rest ?? UNKNOWN;
        const isChecked =
          others !== UNKNOWN && others !== NEVER && fields.length === type.properties.length;
        const close = isChecked ? `, ${this.print(others)})` : ')';
        return fields.length > 0
          ? printList('check.object({ ', fields, ` }${close}`, ROOM)
          : `check.object({}${close}`;
      }
      case 'intersection':
        return printList(
          'check.allOf([',
          type.members.map((member) => this.print(member)),
          '])',
          ROOM,
        );
      case 'union':
        return this.union(type.members);
    }
  }

  private union(all: Type[]): string {
    const empty =
      (all.includes(NULL) ? '.nullable()' : '') + (all.includes(UNDEFINED) ? '.optional()' : '');
    const members = all.filter((member) => member !== NULL && member !== UNDEFINED);
    if (members.length < 2) return this.print(union(members)) + empty;
    const literals = [...new Set(members.filter(isLiteral).map(({ text }) => text))];
    const others = members.filter((member) => !isLiteral(member));
    const choices = others.map((member) => this.print(member));
    if (literals.length > 0) choices.push(printList('z.literal([', literals, '])', ROOM));
    if (choices.length === 1) return choices[0] + empty;
    // Of a number and a bigint, the first that fits is the value.
    if (others.every(({ kind }) => kind === 'plain'))
      return printList('z.union([', choices, '])', ROOM) + empty;

    const tags = others.map((member) => this.tagsOf(member));
    const spread = (key: string): number =>
      new Set(tags.flatMap((each) => each.get(key)?.join() ?? [])).size;
    const [key] = [...new Set(tags.flatMap((each) => [...each.keys()]))]
      .map((name) => ({ name, spread: spread(name) }))
      .filter((each) => each.spread > 1 && !(each.name in Object.prototype))
      .sort((a, b) => b.spread - a.spread);
    const args = [printList('[', choices, ']', ROOM)];
    if (key) {
      const lists = tags.map((each) =>
        each.has(key.name) ? `[${each.get(key.name)!.join(', ')}]` : 'null',
      );
      args.push(quote(key.name), printList('[', lists, ']', ROOM));
    }
    return (key ? printList('check.anyOf(', args, ')', ROOM) : `check.anyOf(${args[0]})`) + empty;
  }

  private tagsOf(type: Type): Tags {
    if (type.kind === 'object') {
      const entries = type.properties.map(
        ({ name, type }) => [name, this.literalsOf(type)] as const,
      );
      return new Map(
        entries.filter((entry): entry is [string, string[]] => entry[1] !== undefined),
      );
    }
    if (type.kind === 'intersection')
      return new Map(type.members.flatMap((member) => [...this.tagsOf(member)]));
    if (type.kind === 'union') {
      const all = type.members
        .filter((member) => member !== NULL)
        .map((member) => this.tagsOf(member));
      const shared = [...(all[0]?.keys() ?? [])].filter((key) =>
        all.every((each) => each.has(key)),
      );
      return new Map(
        shared.map((key) => [key, [...new Set(all.flatMap((each) => each.get(key)!))]]),
      );
    }
    if (type.kind !== 'named') return new Map();
    // No model is composed of itself, so this ends.
    const known =
      this.tags.get(type.name) ?? this.tagsOf(this.byType.get(type.name)?.definition ?? UNKNOWN);
    this.tags.set(type.name, known);
    return known;
  }

  /** All values of a type, if it is only literals. */
  private literalsOf(type: Type): string[] | undefined {
    const lists = membersOf(type).map((member) => {
      if (isLiteral(member) || member === NULL) return [(member as Plain).text];
      const model = member.kind === 'named' && this.byType.get(member.name);
      return model ? this.literalsOf(model.definition) : undefined;
    });
    return lists.every((list) => list !== undefined) ? lists.flat() : undefined;
  }
}

function isLiteral(type: Type): type is Plain & Required<Pick<Plain, 'value'>> {
  return type.kind === 'plain' && type.value !== undefined;
}

function printPlain({ text, value, checks = {} }: Plain): string {
  if (value !== undefined) return `z.literal(${text})`;
  const bounds = printBounds(checks);
  if (text === 'bigint') return `check.bigint(${bounds})`;
  if (text === 'number') return `check.${checks.integer ? 'integer' : 'number'}(${bounds})`;
  const pattern = printPattern(checks.pattern);
  if (pattern) return `check.string(${bounds || '{}'}, ${pattern})`;
  return bounds ? `check.string(${bounds})` : `z.${text}()`;
}

function printBounds({ min, max, above, below }: Checks): string {
  const entries = Object.entries({ min, max, above, below }).filter(
    ([, bound]) => bound !== undefined,
  );
  return entries.length > 0 ? `{ ${entries.map((entry) => entry.join(': ')).join(', ')} }` : '';
}

/** A pattern in the dialect of another language would refuse right values, so it is not checked. */
function printPattern(pattern: string | undefined): string | undefined {
  if (!pattern || /\\[AZzhHQRGK]|\[:\w+:]|&&|^\/.*\/[a-z]*$/.test(pattern)) return undefined;
  for (const flags of /\\p\{/i.test(pattern) ? ['u'] : ['u', '']) {
    try {
      new RegExp(pattern, flags);
      return quote(pattern) + (flags && ", 'u'");
    } catch {
      // The stricter syntax refuses escapes that documents often have, such as `\_`.
    }
  }
  return undefined;
}

import { typesIn, type Declaration, type Property, type Type } from '../types/type.js';
import { indent, printComment, propertyKey, WIDTH } from './text-printer.js';

export function printDeclaration({ name, type, comment }: Declaration): string {
  const isInterface = type.kind === 'object' && !isRecord(type);
  const text = isInterface
    ? `export interface ${name} ${printType(type, 0, true)}`
    : `${annotate(`export type ${name} =`, type, 0)};`;
  return printComment(comment, 0) + text;
}

/** `depth` is the level of indentation that the type will stand at. */
export function printType(type: Type, depth = 0, isInterface = false): string {
  switch (type.kind) {
    case 'plain':
      return type.text;
    case 'named':
      return type.argument ? `${type.name}<${printType(type.argument, depth)}>` : type.name;
    case 'array':
      return `${operand(type.item, depth)}[]`;
    case 'tuple': {
      const items = type.items.map((item, index) =>
        index < type.least ? printType(item, depth) : `${operand(item, depth)}?`,
      );
      if (type.rest) items.push(`...${operand(type.rest, depth)}[]`);
      return `[${items.join(', ')}]`;
    }
    case 'union':
    case 'intersection': {
      // Members may differ only in what is checked at run time.
      const members = [...new Set(type.members.map((member) => operand(member, depth)))];
      return members.join(type.kind === 'union' ? ' | ' : ' & ');
    }
    case 'object': {
      if (type.rest && isRecord(type)) return `Record<string, ${printType(type.rest, depth)}>`;
      const members = type.properties.map((property) => printProperty(property, depth + 1));
      if (type.rest) members.push(`${annotate('[key: string]:', type.rest, depth + 1)};`);
      const [only = ''] = members;
      const isShort =
        !isInterface && members.length === 1 && only.length < 50 && !only.includes('\n');
      return isShort ? `{ ${only.slice(0, -1)} }` : `{\n${indent(members.join('\n'))}\n}`;
    }
  }
}

/** `Record` cannot take part in a recursive type, so a map of models has an index signature. */
function isRecord(type: Type): boolean {
  if (type.kind !== 'object' || type.properties.length > 0) return false;
  return typesIn(type.rest).every(({ kind }) => kind !== 'named');
}

function operand(type: Type, depth: number): string {
  return 'members' in type ? `(${printType(type, depth)})` : printType(type, depth);
}

function printProperty(
  { name, type, optional, readonly, comment }: Property,
  depth: number,
): string {
  const key = `${readonly ? 'readonly ' : ''}${propertyKey(name)}${optional ? '?' : ''}:`;
  return `${printComment(comment, depth)}${annotate(key, type, depth)};`;
}

/** `head Type`, with a member a line for a long union. */
function annotate(head: string, type: Type, depth: number): string {
  if (type.kind !== 'union') return `${head} ${printType(type, depth)}`;
  const members = [...new Set(type.members.map((member) => operand(member, depth + 2)))];
  const line = `${head} ${members.join(' | ')}`;
  const isNullable = members.length === 2 && members[1] === 'null';
  if (isNullable || (!line.includes('\n') && line.length < WIDTH - 2 * depth)) return line;
  return `${head}\n${indent(members.map((member) => `| ${indent(member).trimStart()}`).join('\n'))}`;
}

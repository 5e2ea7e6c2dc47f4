import type {
  Argument,
  Contract,
  Decorator,
  Method,
  TypeHint,
} from '../operations/generated-api.js';
import { indent, printComment, printList, propertyKey, quote, WIDTH } from './text-printer.js';
import { printType } from './type-printer.js';

export function printClass({ name, comment, methods }: Contract): string {
  const body = indent(methods.map(printMethod).join('\n\n'));
  return `${printComment(comment, 0)}export abstract class ${name} {\n${body}\n}`;
}

function printMethod({ name, comment, decorator, parameters, result }: Method): string {
  const names = parameters.map((parameter) => parameter.name);
  return [
    printComment(comment, 1) + printDecorator(decorator, WIDTH - 2),
    printList(`${name}(`, parameters.map(printArgument), `): ${printType(result, 1)} {`, WIDTH - 2),
    indent(printList('return remote(', names, ');', WIDTH - 4)),
    '}',
  ].join('\n');
}

function printArgument({ name, type, optional, decorators }: Argument): string {
  const parts = decorators.map((decorator) => printDecorator(decorator, WIDTH - 4));
  parts.push(`${name}${optional ? '?' : ''}: ${printType(type, 2)}`);
  const line = parts.join(' ');
  return decorators.length === 1 && line.length < WIDTH - 4 ? line : parts.join('\n');
}

function printDecorator({ name, text, options = {} }: Decorator, room: number): string {
  const first = text === undefined ? '' : quote(text);
  const entries = Object.entries(options).flatMap(([key, value]) => {
    if (value === undefined) return [];
    if (typeof value === 'object') return `${key}: ${printHint(value, room - key.length - 5)}`;
    return `${key}: ${typeof value === 'string' ? quote(value) : value}`;
  });
  if (entries.length === 0) return `@${name}(${first})`;
  return printList(`@${name}(${first && `${first}, `}{ `, entries, ' })', room);
}

function printHint(hint: TypeHint, room: number): string {
  if ('name' in hint) return hint.name;
  if ('item' in hint) return `[${printHint(hint.item, room - 2)}]`;
  const entries = [...hint.properties].map(([name, type]) => {
    // In a literal, a plain `__proto__` key sets the prototype.
    const key = name === '__proto__' ? `[${quote(name)}]` : propertyKey(name);
    return `${key}: ${printHint(type, room - 2)}`;
  });
  return printList('{ ', entries, ' }', room);
}

import type { Argument, Contract, Decorator, Method } from '../operations/generated-api.js';
import { indent, printComment, printList, quote, WIDTH } from './text.printer.js';
import { printType } from './type.printer.js';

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
    return `${key}: ${typeof value === 'string' ? quote(value) : value}`;
  });
  if (entries.length === 0) return `@${name}(${first})`;
  return printList(`@${name}(${first && `${first}, `}{ `, entries, ' })', room);
}

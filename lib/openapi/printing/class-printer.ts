import type {
  Argument,
  Contract,
  Decorator,
  Expression,
  Method,
} from '../operations/generated-api.js';
import { indent, literalKey, printComment, printList, quote, WIDTH } from './text-printer.js';
import { printType } from './type-printer.js';

export function printClass({ name, comment, decorator, methods }: Contract): string {
  const body = indent(methods.map(printMethod).join('\n\n'));
  const head =
    printComment(comment, 0) + (decorator ? `${printDecorator(decorator, WIDTH)}\n` : '');
  return `${head}export abstract class ${name} {\n${body}\n}`;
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
    if (typeof value === 'object')
      return `${key}: ${printExpression(value, room - key.length - 5)}`;
    return `${key}: ${typeof value === 'string' ? quote(value) : value}`;
  });
  if (entries.length === 0) return `@${name}(${first})`;
  return printList(`@${name}(${first && `${first}, `}{ `, entries, ' })', room);
}

function printExpression(expression: Expression, room: number): string {
  if ('code' in expression) return expression.code;
  if ('item' in expression) return `[${printExpression(expression.item, room - 2)}]`;
  const entries = [...expression.properties].map(
    ([name, value]) => `${literalKey(name)}: ${printExpression(value, room - 2)}`,
  );
  return printList('{ ', entries, ' }', room);
}

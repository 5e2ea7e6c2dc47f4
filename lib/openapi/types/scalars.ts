import type { DocumentNode } from '../document/document-node.js';
import type { GenerateOptions } from '../options.js';
import { quote } from '../printing/text-printer.js';
import { named, plain, STRING, union, type Checks, type Plain, type Type } from './type.js';

type Direction = 'request' | 'response';

export function literal(value: string | number | boolean, label?: string): Plain {
  return {
    kind: 'plain',
    text: typeof value === 'string' ? quote(value) : String(value),
    value,
    label,
  };
}

export function isDateTime(schema: DocumentNode): boolean {
  return schema.get('format').value === 'date-time';
}

export function isInt64(schema: DocumentNode): boolean {
  return /^u?int64$/.test(String(schema.get('format').value));
}

export function stringType(
  schema: DocumentNode,
  { zod }: GenerateOptions,
  direction: Direction,
): Type {
  if (!zod) return STRING;
  if (isDateTime(schema))
    return union([named('Date'), ...(direction === 'request' ? [STRING] : [])]);
  const pattern = schema.get('pattern').prose() && schema.get('pattern').text();
  return plain('string', { ...lengthChecks(schema, 'Length'), pattern });
}

export function numberType(
  schema: DocumentNode,
  kind: 'integer' | 'number',
  { zod, bigint }: GenerateOptions,
  direction: Direction,
): Type {
  const integer = kind === 'integer' || isInt64(schema);
  const checks = zod ? { integer, ...boundsOf(schema) } : undefined;
  const [small, big] = [plain('number', checks), plain('bigint', checks)];
  if (zod && isInt64(schema)) return direction === 'request' ? union([small, big]) : big;
  if (!bigint || !integer || /^u?int(8|16|32)$/.test(String(schema.get('format').value)))
    return small;
  const isSafe = Math.abs(numberAt(schema, 'maximum') ?? Infinity) <= Number.MAX_SAFE_INTEGER;
  return isSafe ? small : union([small, big]);
}

export function lengthChecks(schema: DocumentNode, of: 'Length' | 'Items'): Checks {
  return { min: numberAt(schema, `min${of}`) || undefined, max: numberAt(schema, `max${of}`) };
}

/** Before OpenAPI 3.1, an exclusive bound is a flag beside the bound itself. */
function boundsOf(schema: DocumentNode): Checks {
  const [min, max] = [numberAt(schema, 'minimum'), numberAt(schema, 'maximum')];
  const exclusive = (keyword: string, bound?: number): number | undefined =>
    schema.get(keyword).value === true ? bound : numberAt(schema, keyword);
  return {
    min,
    max,
    above: exclusive('exclusiveMinimum', min),
    below: exclusive('exclusiveMaximum', max),
  };
}

function numberAt(schema: DocumentNode, keyword: string): number | undefined {
  const { value } = schema.get(keyword);
  return typeof value === 'number' && Number.isFinite(value) ? value : undefined;
}

import { BadRequestException } from '@nestjs/common';
import { from } from 'rxjs';
import type { ServerExchange } from '../server-exchange.js';
import { GuardedObservable } from './stream.guard.js';
import { isList, typeName } from './value-type.js';
import { convert, isScalar } from './value.converter.js';

/** Checks a JSON value against the declared type. Its properties are for pipes to check. */
export function jsonAs(
  value: unknown,
  type: unknown,
  where: string,
  exchange: ServerExchange,
): unknown {
  const name = typeName(type);
  if (name === 'Object' || value === undefined) return value;
  if (name === 'BigInt' && typeof value === 'number' && !Number.isSafeInteger(value)) {
    throw new BadRequestException(`${where} loses digits as a JSON number. Send it as text.`);
  }
  if (isScalar(type)) return convert(typeof value === 'object' ? [] : String(value), type, where);
  const list = isList(type) || name === 'Observable';
  if (typeof value !== 'object' || value === null || Array.isArray(value) !== list) {
    throw new BadRequestException(`${where} must be a JSON ${list ? 'array' : 'object'}.`);
  }
  if (name === 'Observable') return new GuardedObservable(from(value as unknown[]), exchange);
  if (name === 'Set') return new Set(value as unknown[]);
  return name === 'Map' ? new Map(Object.entries(value)) : value;
}

import { didYouMean } from '../../errors/nearest-name.js';
import { isToken } from '../../http/headers.js';
import type { DocumentNode } from '../document/document-node.js';
import type { GenerateOptions } from '../options.js';
import { GenerateError } from '../problems.js';
import { usualValue } from '../types/schema-queries.js';
import { parametersOf, type Operation } from './operation-finder.js';

/** The share of the operations that is "nearly every" one. */
const NEARLY_ALL = 0.8;
/** One value for all calls would be wrong for these. For an idempotency key, it would lose payments. */
const PER_CALL =
  /idempoten|request-?id|correlation|trace|interaction-?id|message-?id|transaction|nonce|signature|digest|checksum|timestamp|(^|-)date$|^if-|^content-|^range$/;
const MANAGED = ['accept', 'authorization', 'content-length', 'content-type', 'host'];

/** A required header that a caller may leave to the client's settings. */
export interface SharedHeader {
  readonly name: string;
  /** What is sent when nothing else says. */
  readonly value?: string;
  readonly description?: string;
}

/** By lower-case name. All operations count, so that no signature depends on the wanted tags. */
export function findSharedHeaders(
  operations: readonly Operation[],
  options: GenerateOptions,
): Map<string, SharedHeader> {
  const shared = new Map<string, SharedHeader>();
  if (options.edition === 1 && options.headers.length === 0) return shared;
  const uses = new Map<string, DocumentNode[]>();
  for (const header of operations.flatMap(headersOf)) {
    const key = header.get('name').text()!.toLowerCase();
    if (!uses.get(key)?.push(header)) uses.set(key, [header]);
  }
  const named = options.headers.map((name) => name.toLowerCase());
  for (const name of options.headers.filter((each) => !uses.has(each.toLowerCase()))) {
    const hint = didYouMean(name.toLowerCase(), uses.keys());
    throw new GenerateError(`No operation has the header ${name}. Remove that --header.${hint}`);
  }
  for (const [key, headers] of uses) {
    const required = headers.filter((header) => header.get('required').value === true);
    const isCommon =
      options.edition > 1 && required.length >= Math.max(2, NEARLY_ALL * operations.length);
    if (
      MANAGED.includes(key) ||
      !isToken(key) ||
      !(named.includes(key) || (isCommon && !PER_CALL.test(key.replaceAll('_', '-'))))
    )
      continue;
    const values = required.map((header) =>
      usualValue(header.version === 2 ? header : header.get('schema')),
    );
    const first = headers[0]!;
    shared.set(key, {
      name: first.get('name').text()!,
      value: values.includes(undefined) ? undefined : values[0],
      description: first.get('description').prose(),
    });
  }
  return shared;
}

function headersOf(operation: Operation): DocumentNode[] {
  try {
    return parametersOf(operation).filter(
      (each) => each.get('in').value === 'header' && each.get('name').text(),
    );
  } catch (error) {
    // It is reported when that operation is translated, if its tag is wanted.
    if (error instanceof GenerateError) return [];
    throw error;
  }
}

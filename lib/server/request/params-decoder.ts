import { BadRequestException } from '@nestjs/common';
import type { ParamStyle } from '../../contract/parameter-options.js';
import { isScalar, type SentValue } from './value-converter.js';
import { isList } from './value-type.js';

/** A decoded name with its value, which is still encoded, so that `,` and `%2C` differ. */
export type Pair = readonly [name: string, encoded: string];

const SEPARATORS: Partial<Record<ParamStyle, RegExp>> = {
  comma: /,/,
  space: /%20|\+/,
  pipe: /%7C|\|/i,
};
const BRACKETED = /^([^[]+)((?:\[[^[\]]*\])+)$/;
const MAX_DEPTH = 32;

export function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new BadRequestException('The request has text that is not percent-encoded UTF-8.');
  }
}

export function formDecode(text: string): string {
  return percentDecode(text.replaceAll('+', ' '));
}

/** Cookies that others have set need not be percent-encoded. */
export function decodeCookie(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The values of a `Cookie` header, still encoded. Of two with one name, the first counts. */
export function parseCookies(header: string): Map<string, string> {
  const cookies = new Map<string, string>();
  for (const [, name, text] of header.matchAll(/(?:^|;)\s*([^=;\s]+)=([^;]*)/g)) {
    if (!cookies.has(name!)) cookies.set(name!, text!.trim().replace(/^"(.*)"$/, '$1'));
  }
  return cookies;
}

/** The pairs of a query or a form. */
export function parsePairs(text: string): Pair[] {
  return text
    .split('&')
    .filter(Boolean)
    .map((pair) => {
      const at = pair.includes('=') ? pair.indexOf('=') : pair.length;
      return [formDecode(pair.slice(0, at)), pair.slice(at + 1)];
    });
}

/** Whether a pair of this name is part of the parameter. */
export function belongsTo(key: string, name: string, style?: ParamStyle): boolean {
  if (key === name) return true;
  return (style === 'brackets' || style === 'deepObject') && key.startsWith(`${name}[`);
}

/** One named parameter, or `undefined` if it was not sent. */
export function readParam(
  pairs: readonly Pair[],
  name: string,
  style: ParamStyle = 'repeat',
  type?: unknown,
): SentValue | undefined {
  const own = pairs.filter(([key]) => belongsTo(key, name, style));
  if (own.length === 0) return undefined;
  const separator = SEPARATORS[style];
  if (!separator || isScalar(type)) {
    // The name itself may hold brackets.
    const renamed = own.map(([key, value]): Pair => [`_${key.slice(name.length)}`, value]);
    return readEntries(renamed, 'deepObject').get('_');
  }
  const items = own.flatMap(([, value]) => value.split(separator).map(formDecode));
  if (type === undefined || isList(type)) return items;
  if (items.length % 2 === 1) {
    throw new BadRequestException(`The parameter ${name} must be keys and values in turn.`);
  }
  return new Map(items.flatMap((key, at) => (at % 2 ? [] : [[key, items[at + 1]!] as const])));
}

/** Every pair, as the entries of an object. */
export function readEntries(
  pairs: readonly Pair[],
  style: ParamStyle = 'repeat',
): Map<string, SentValue> {
  const root = new Map<string, SentValue>();
  const separator = SEPARATORS[style];
  for (const [key, encoded] of pairs) {
    const nested = style === 'brackets' || style === 'deepObject' ? BRACKETED.exec(key) : null;
    const path = nested ? [nested[1]!, ...nested[2]!.slice(1, -1).split('][')] : [key];
    if (path.length - 1 > MAX_DEPTH)
      throw new BadRequestException('A parameter is nested too deeply.');
    for (const item of separator ? encoded.split(separator) : [encoded]) {
      insert(root, path, formDecode(item));
    }
  }
  return root;
}

function insert(entries: Map<string, SentValue>, [key, ...rest]: string[], text: string): void {
  const present = entries.get(key!);
  const leaf = rest.length === 0 || (rest.length === 1 && rest[0] === '');
  if (present !== undefined && leaf === present instanceof Map) {
    throw new BadRequestException('A parameter is given both as a value and as an object.');
  }
  if (!leaf) {
    const child = (present as Map<string, SentValue> | undefined) ?? new Map<string, SentValue>();
    entries.set(key!, child);
    insert(child, rest, text);
  } else if (Array.isArray(present)) {
    present.push(text);
  } else if (present === undefined) {
    entries.set(key!, rest.length > 0 ? [text] : text);
  } else {
    entries.set(key!, [present, text]);
  }
}

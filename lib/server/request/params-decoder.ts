import { BadRequestException } from '@nestjs/common';
import { isNested, type ParamStyle } from '../../contract/parameter-options.js';
import type { Binding, Route } from '../routing/route.js';
import { cookieDecode, formDecode, parseJson, percentDecode } from './text-decoder.js';
import { convert, isScalar, type SentValue } from './value-converter.js';
import { isList, splitsAtAnyComma } from './value-type.js';

/** A decoded name with its value, which is still encoded, so that `,` and `%2C` differ. */
export type Pair = readonly [name: string, encoded: string];

const SEPARATORS: Partial<Record<ParamStyle, RegExp>> = {
  comma: /,/,
  space: /%20|\+/,
  pipe: /%7C|\|/i,
};
const BRACKETED = /^([^[]+)((?:\[[^[\]]*\])+)$/;
const DOTTED = /^[^.[\]]+(?:\.[^.[\]]+|\[[^[\]]*\])+$/;
const MAX_DEPTH = 32;

/** The values of a `Cookie` header by name, as they were sent. */
export function parseCookies(header: string): Map<string, string[]> {
  const cookies = new Map<string, string[]>();
  for (const [, name, text] of header.matchAll(/(?:^|;)\s*([^=;\s]+)=([^;]*)/g)) {
    if (!cookies.get(name!)?.push(text!.trim())) cookies.set(name!, [text!.trim()]);
  }
  return cookies;
}

/** One cookie. Of several with one name, a list takes all, and any other type the first. */
export function readCookie(sent: readonly string[], { type, options }: Binding): SentValue {
  // A format decodes for itself, and has lost the quotes that an `encoded` value keeps.
  const verbatim = options.encoded && !options.format;
  const texts = verbatim ? sent : sent.map((text) => text.replace(/^"(.*)"$/, '$1'));
  if (options.format) return texts[0]!;
  const decode = verbatim ? String : cookieDecode;
  return isList(type)
    ? texts.flatMap((text) => text.split(',')).map((item) => decode(item))
    : decode(texts[0]!);
}

/** The pairs of a query or a form. */
export function parsePairs(text: string): Pair[] {
  const pairs: Pair[] = [];
  for (const pair of text.split('&')) if (pair) pairs.push(splitPair(pair, formDecode));
  return pairs;
}

function splitPair(pair: string, decodeName: (text: string) => string): Pair {
  const at = pair.includes('=') ? pair.indexOf('=') : pair.length;
  return [decodeName(pair.slice(0, at)), pair.slice(at + 1)];
}

/** Keys and values in turn, as pairs. */
function pairUp(items: string[]): [string, string][] {
  return items.flatMap((key, at) => (at % 2 ? [] : [[key, items[at + 1]!]]));
}

/** Whether a pair of this name is part of the parameter. */
export function belongsTo(key: string, name: string, style?: ParamStyle): boolean {
  if (key === name) return true;
  if (style === 'dots' && key.startsWith(`${name}.`)) return true;
  return isNested(style) && key.startsWith(`${name}[`);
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
  const separator = style === 'comma' && splitsAtAnyComma(type) ? /,|%2C/i : SEPARATORS[style];
  if (!separator || isScalar(type)) {
    if (own.length === 1 && own[0]![0] === name) return formDecode(own[0]![1]);
    // The name itself may hold brackets.
    const renamed = own.map(([key, value]): Pair => [`_${key.slice(name.length)}`, value]);
    return readEntries(renamed, isNested(style) ? style : 'deepObject').get('_');
  }
  const items = own.flatMap(([, value]) => value.split(separator).map(formDecode));
  if (type === undefined || isList(type)) return items;
  if (items.length % 2 === 1) {
    throw new BadRequestException(`The parameter ${name} must be keys and values in turn.`);
  }
  return new Map(pairUp(items));
}

/** Every pair, as the entries of an object. */
export function readEntries(
  pairs: readonly Pair[],
  style: ParamStyle = 'repeat',
): Map<string, SentValue> {
  const root = new Map<string, SentValue>();
  const separator = SEPARATORS[style];
  for (const [key, encoded] of pairs) {
    const path = pathOf(key, style);
    if (path.length - 1 > MAX_DEPTH)
      throw new BadRequestException('A parameter is nested too deeply.');
    for (const item of separator ? encoded.split(separator) : [encoded]) {
      insert(root, path, formDecode(item));
    }
  }
  return style === 'dots' || style === 'indexed' ? withLists(root) : root;
}

function pathOf(key: string, style: ParamStyle): string[] {
  if (style === 'dots' && DOTTED.test(key))
    return Array.from(key.matchAll(/\[([^\]]*)]|[^.[]+/g), ([step, inner]) => inner ?? step);
  const nested = isNested(style) ? BRACKETED.exec(key) : null;
  return nested ? [nested[1]!, ...nested[2]!.slice(1, -1).split('][')] : [key];
}

/** Makes a list of each value whose keys are the numbers from 0, in any order. */
function withLists(entries: Map<string, SentValue>): Map<string, SentValue> {
  for (const [key, value] of entries) {
    if (!(value instanceof Map)) continue;
    const inner = withLists(value);
    const items = Array.from(inner.keys(), (_key, at) => inner.get(String(at)));
    if (!items.includes(undefined)) entries.set(key, items as SentValue[]);
  }
  return entries;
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

/** Reads a value that has a `format`. The text of a path variable or a cookie is still encoded. */
export function decodeFormat(text: string, binding: Binding, where: string, route: Route): unknown {
  const { kind, name, type, options } = binding;
  const { format } = options;
  const explode = options.explode && kind !== 'cookie';
  const trim = (item: string): string => item.trim();
  const decode = kind === 'path' ? percentDecode : kind === 'cookie' ? cookieDecode : trim;
  if (format === 'json') return parseJson(decode(text), where, route);

  const malformed = (): never => {
    throw new BadRequestException(`${where} is not written in the ${format} style.`);
  };
  const split = (pair: string): Pair => splitPair(pair, decode);
  const unlabel = (piece: string): string =>
    format !== 'matrix' ? piece : split(piece)[0] === name ? split(piece)[1] : malformed();
  const lead = format === 'label' ? '.' : format === 'matrix' ? ';' : '';
  const rest = text.startsWith(lead) ? text.slice(lead.length) : malformed();
  if (isScalar(type)) return convert(decode(unlabel(rest)), type, where);

  const pieces = explode ? rest.split(lead || ',') : unlabel(rest).split(',');
  if (isList(type))
    return convert((explode ? pieces.map(unlabel) : pieces).map(decode), type, where);
  if (!explode && pieces.length % 2 === 1) malformed();
  const entries = explode
    ? pieces.map(split).map(([key, item]) => [key, decode(item)] as const)
    : pairUp(pieces.map(decode));
  return convert(new Map(entries), type, where);
}

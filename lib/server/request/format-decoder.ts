import { BadRequestException } from '@nestjs/common';
import type { Binding } from '../routing/route.js';
import { decodeCookie, percentDecode } from './params-decoder.js';
import { parseJson } from './request-body.js';
import { convert, isScalar } from './value-converter.js';
import { isList } from './value-type.js';

/** Reads a value that has a `format`. The text of a path variable or a cookie is still encoded. */
export function decodeFormat(text: string, binding: Binding, where: string): unknown {
  const { kind, name, type, options } = binding;
  const { format } = options;
  const explode = options.explode && kind !== 'cookie';
  const trim = (item: string): string => item.trim();
  const decode = kind === 'path' ? percentDecode : kind === 'cookie' ? decodeCookie : trim;
  if (format === 'json') return parseJson(decode(text), where);

  const malformed = (): never => {
    throw new BadRequestException(`${where} is not written in the ${format} style.`);
  };
  const split = (pair: string): [string, string] => {
    const at = pair.includes('=') ? pair.indexOf('=') : pair.length;
    return [decode(pair.slice(0, at)), pair.slice(at + 1)];
  };
  const unlabel = (piece: string): string =>
    format !== 'matrix' ? piece : split(piece)[0] === name ? split(piece)[1] : malformed();
  const lead = format === 'label' ? '.' : format === 'matrix' ? ';' : '';
  const rest = text.startsWith(lead) ? text.slice(lead.length) : malformed();
  if (isScalar(type)) return convert(decode(unlabel(rest)), type, where);

  const pieces = explode ? rest.split(lead || ',') : unlabel(rest).split(',');
  if (isList(type))
    return convert((explode ? pieces.map(unlabel) : pieces).map(decode), type, where);
  if (!explode && pieces.length % 2 === 1) malformed();
  const pairs = explode
    ? pieces.map(split)
    : pieces.flatMap((key, at) => (at % 2 ? [] : [[decode(key), pieces[at + 1]!] as const]));
  return convert(new Map(pairs.map(([key, item]) => [key, decode(item)])), type, where);
}

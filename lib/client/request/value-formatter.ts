import type { ParameterDescription } from '../../contract/contract.js';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { encodeJson } from '../../http/codec/json-encoder.js';
import {
  encodeComponent,
  entriesOf,
  hasEntries,
  itemsOf,
  toText,
} from '../../http/codec/text-value.js';
import { toHeaderText } from './header-values.js';

type Format = (value: unknown) => unknown;

/** What writes a value as its `format` option says. For a path, the result is encoded already. */
export function compileFormat(parameter: ParameterDescription): Format | undefined {
  const { kind, options } = parameter;
  if (options.format === undefined) return undefined;
  if (kind === 'body') {
    return (value) => (value === null || typeof value === 'string' ? encodeJson(value) : value);
  }
  const write = options.format === 'json' ? jsonWriter(parameter) : styleWriter(parameter);
  return (value) => (value === null || value === undefined ? undefined : write(value));
}

function jsonWriter({ kind }: ParameterDescription): Format {
  if (kind === 'path') return (value) => encodeComponent(encodeJson(value));
  if (kind !== 'header') return encodeJson;
  const escape = (mark: string): string => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return (value) => encodeJson(value).replace(/[^ -~]/g, escape);
}

/** The expansions of RFC 6570, which OpenAPI calls styles. */
function styleWriter({ kind, name, options: { format, explode } }: ParameterDescription): Format {
  // A cookie's own handler joins and encodes a list.
  if (kind === 'cookie') return (value) => (hasEntries(value) ? pairsOf(value).flat() : value);
  const lead = format === 'label' ? '.' : format === 'matrix' ? ';' : '';
  const separator = (explode && lead) || ',';
  const label = format === 'matrix' ? `${encodeComponent(name)}=` : '';
  const encode = kind === 'path' ? encodeComponent : toText;
  const piece = (value: unknown, barred = separator): string => {
    const text = encode(value);
    const mark = [...barred].find((each) => text.includes(each));
    if (mark === undefined) return text;
    throw new InvalidValueError(`an item holds "${mark}", so it would arrive as two.`);
  };
  return (value) => {
    const pairs = hasEntries(value) ? pairsOf(value) : undefined;
    const items = pairs?.flat() ?? itemsOf(value);
    if (!items && kind === 'header') return lead + label + toHeaderText(name ?? '', value);
    if (!items) return lead + label + encode(value);
    if (items.length === 0) return undefined;
    if (!explode) return lead + label + items.map((item) => piece(item)).join(separator);
    const pieces =
      pairs?.map(([key, item]) => `${piece(key, `${separator}=`)}=${piece(item)}`) ??
      items.map((item) => label + piece(item));
    return lead + pieces.join(separator);
  };
}

function pairsOf(value: object): [string, unknown][] {
  return entriesOf(value).filter(([, item]) => item !== null && item !== undefined);
}

import type { ParameterDescription, ParameterSyntax } from './contract.js';

const NONE: readonly never[] = [];
const COMMENT_OR_TEXT = /\/\*[^]*?\*\/|\/\/.*|(["'`])(?:\\[^]|(?!\1)[^\\])*\1/g;
/** What Istanbul wraps an initializer in when it measures coverage. */
const COUNTED = /^\(cov_[^,]*\+\+,\s*([^]*)\)$/;

/** The parameters of a method that has an initializer or a rest parameter; else nothing. */
export function readSyntax(body: unknown, name: string, count: number): readonly ParameterSyntax[] {
  // `length` stops counting at the first of them, so few methods are ever read.
  if (typeof body !== 'function' || body.length >= count) return NONE;
  const source = String(body).replace(COMMENT_OR_TEXT, (_all, quote) => (quote ? "''" : ''));
  const open = source.indexOf('(');
  // Another decorator has wrapped the method.
  if (source.slice(0, open).replace(/^async\b|[\s*]/g, '') !== name) return NONE;
  return splitParameters(source.slice(open + 1)).map((text) => ({
    rest: text.startsWith('...'),
    initializer: /=\s*([^]*)/.exec(text)?.[1]?.replace(COUNTED, '$1'),
  }));
}

/** The type that TypeScript infers from a literal, but records as `Object`. */
export function inferredType({ initializer = '' }: ParameterSyntax = {}): unknown {
  if (/^(true|false|![01])$/.test(initializer)) return Boolean;
  if (/^-?\d+n$/.test(initializer)) return BigInt;
  if (/^-?[\d._]+(e\d+)?$/.test(initializer)) return Number;
  return initializer.startsWith('[') ? Array : undefined;
}

/** Why a client, which never runs the method itself, would lose something of this parameter. */
export function lossOf(
  { kind, options }: ParameterDescription,
  { initializer, rest }: ParameterSyntax = {},
): string | undefined {
  if (rest) return 'is a rest parameter, of which a client sends one value. Take a list instead.';
  if (initializer === undefined || options.default !== undefined) return undefined;
  const nothing = kind === 'body' ? /^(undefined|null)$/ : /^(undefined|null|\{\s*}|\[\s*])$/;
  if (nothing.test(initializer)) return undefined;
  return (
    'has a default value, which a client never sees. ' +
    "Use the decorator's `default` option, or an undecorated method that calls this one."
  );
}

function splitParameters(text: string): string[] {
  const parameters: string[] = [];
  for (let at = 0, start = 0, depth = 0; at < text.length && depth >= 0; at++) {
    if ('([{'.includes(text[at]!)) depth++;
    else if (')]}'.includes(text[at]!)) depth--;
    if (depth > 0 || (depth === 0 && text[at] !== ',')) continue;
    parameters.push(text.slice(start, at).trim());
    start = at + 1;
  }
  return parameters;
}

import type { PathVariableOptions } from '../../contract/parameter-options.js';
import type { Pattern, UrlTemplate } from '../../contract/url-template.js';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { encodeComponent, itemsOf, toText } from '../../http/codec/text-value.js';

/** Servlet containers drop a segment's `;parameters` before they resolve its dots. */
const DOT_SEGMENT = /\/(\.|%2e){1,2}([/;]|$)/i;
const ENCODED_TEXT = /^(?:[\w.~!$&'()*+,;=:@/-]|%[\da-f]{2})*$/i;
/** What a template's own text may not keep: characters that a URL forbids, and a lone percent sign. */
const UNSAFE_LITERAL = /[^\w.~!$&'()*+,;=:@/?%-]+|%(?![\da-f]{2})/gi;

/** Gives the encoded value of a variable, or nothing if it has none. */
export type Fill = (name: string, inQuery: boolean) => string | undefined;

/** Compiles a template into the function that fills it. */
export function compilePath(template: UrlTemplate): (fill: Fill) => string {
  const path = encodeLiterals(template.path);
  const query = template.query.map(encodeLiterals);
  return (fill) => {
    let url = expand(path, fill, false)!;
    if (path.variables.length > 0 && DOT_SEGMENT.test(url)) {
      throw new InvalidValueError(
        'the value makes a . or .. segment, which would name another route.',
      );
    }
    let separator = '?';
    for (const pattern of query) {
      const pair = expand(pattern, fill, true);
      if (pair === undefined) continue;
      url += separator + pair;
      separator = '&';
    }
    return url;
  };
}

function encodeLiterals({ literals, variables }: Pattern): Pattern {
  return {
    literals: literals.map((text) => text.replace(UNSAFE_LITERAL, encodeComponent)),
    variables,
  };
}

function expand(
  { literals, variables }: Pattern,
  fill: Fill,
  inQuery: boolean,
): string | undefined {
  let text = literals[0]!;
  for (let index = 0; index < variables.length; index++) {
    const value = fill(variables[index]!, inQuery);
    if (inQuery && value === undefined) return undefined;
    if (!inQuery && !value) {
      throw new InvalidValueError(
        `{${variables[index]}} is ${value === '' ? 'empty' : 'missing'}, so the URL would name another route. Pass a value.`,
      );
    }
    text += value! + literals[index + 1]!;
  }
  return text;
}

/** The value of a `{variable}`, encoded exactly once. */
export function encodeVariable(
  value: unknown,
  options: PathVariableOptions,
  inQuery: boolean,
): string | undefined {
  if (value === null || value === undefined) return undefined;
  const items = itemsOf(value);
  if (items) return items.map((item) => encodeVariable(item, options, inQuery)).join(',');
  const encoded = options.encoded
    ? checkEncoded(toText(value), options, inQuery)
    : encodeComponent(value);
  if (!options.keepSlashes || inQuery) return encoded;
  const segments = options.encoded ? encoded : encoded.replaceAll('%2F', '/');
  if (segments.startsWith('/') || segments.includes('//')) {
    throw new InvalidValueError(
      'the value makes an empty segment. Remove its leading or doubled slash.',
    );
  }
  return segments;
}

function checkEncoded(text: string, options: PathVariableOptions, inQuery: boolean): string {
  const structural = inQuery ? text.includes('&') : !options.keepSlashes && text.includes('/');
  if (structural || !ENCODED_TEXT.test(text)) {
    throw new InvalidValueError(
      'the value is not fully percent-encoded. Encode it, or remove `encoded`.',
    );
  }
  return text;
}

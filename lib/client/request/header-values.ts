import { InvalidValueError } from '../../errors/coapi-error.js';
import { itemsOf, toText } from '../../http/codec/text-value.js';
import { headerName, headerValue, isToken } from '../../http/headers.js';

/** These steer or frame a request, so only a parameter that is declared for one may set it. */
const STEERING_HEADERS = new Set(['host', 'content-length', 'connection']);
/** Everything outside the cookie-octet of RFC 6265, and the percent sign. */
const UNSAFE_IN_COOKIE = /[^!#$&'()*+\-./\d:<=>?@A-Z[\]^_`a-z{|}~]+/g;
/** The headers that RFC 9110, 9111, 7089 and 8594 define as HTTP dates. */
const DATE_HEADERS = new Set([
  'accept-datetime',
  'date',
  'expires',
  'if-modified-since',
  'if-range',
  'if-unmodified-since',
  'last-modified',
  'memento-datetime',
  'retry-after',
  'sunset',
]);
const ISO_INSTANT = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/;

/** The name of a header that the caller's data names. */
export function callerHeaderName(name: string): string {
  const lower = headerName(name);
  if (!STEERING_HEADERS.has(lower)) return lower;
  throw new InvalidValueError(
    `the header ${lower} needs a parameter of its own: @RequestHeader('${lower}').`,
  );
}

/** A single value as a header's text. Servers ignore an ISO date where HTTP defines its own form. */
export function toHeaderText(name: string, value: unknown): string {
  const text = toText(value);
  const date =
    typeof value === 'object' && DATE_HEADERS.has(name.toLowerCase()) && ISO_INSTANT.test(text);
  return date ? new Date(text).toUTCString() : text;
}

/** A header's value; a list is joined. Nothing for an empty list. */
export function toHeaderValue(name: string, value: unknown): string | undefined {
  const items = itemsOf(value)?.map((item) => headerValue(name, toText(item)));
  if (!items) return headerValue(name, toHeaderText(name, value));
  if (items.some((item) => item === '' || item.replace(/"[^"]*"/g, '').includes(','))) {
    throw new InvalidValueError(
      'an item is empty or holds a comma, so the list would arrive changed.',
    );
  }
  return items.length > 0 ? items.join(', ') : undefined;
}

export function cookieName(name: string): string {
  if (isToken(name)) return name;
  throw new InvalidValueError(
    'a cookie name is not valid. Use letters, digits, hyphens and underscores.',
  );
}

/** A cookie's value, percent-encoded only where it has to be. Nothing for an empty list. */
export function toCookieValue(value: unknown, asItIs = false): string | undefined {
  const list = itemsOf(value);
  const encoded = (list ?? [value]).map((item) => {
    const text = toText(item);
    if (!asItIs) return text.replace(UNSAFE_IN_COOKIE, encodeURIComponent);
    if (!/[^ -~]|;|^ | $/.test(text) && !(list && text.includes(','))) return text;
    throw new InvalidValueError(
      'the value holds a character that would change the cookie. Encode it, or remove `encoded`.',
    );
  });
  return encoded.length > 0 ? encoded.join(',') : undefined;
}

/** What stands in place of a secret. */
export const MASK = '***';

const SECRET_NAME = /auth|cookie|token|secret|passw|credential|session|signature|api[-_]?key/i;
const CARD_FIELD = /^(pan|cv[cv]2?|iban)$|(card|account)[-_]?(number|no)$|security[-_]?code$/i;
const SECRET_JSON_FIELD = /("[\w-]*(?:token|secret|password)[\w-]*"\s*:\s*")[^"]*/gi;
/** A shorter value is masked only as a whole word: it would otherwise match inside other words. */
const MIN_EMBEDDED_SECRET = 6;
const MAX_DEPTH = 12;

/** The URL without its user name, password, query values and fragment. */
export function redactUrl(url: string): string {
  const [, address = '', query] = /^([^?#]*)(?:\?([^#]*))?/.exec(url) ?? [];
  const bare = address.replace(/\/\/[^/]*@/, '//');
  if (query === undefined) return bare;
  const pairs = query.split('&').map((pair) => pair.replace(/(?<==).*|^[^=]+$/s, MASK));
  return `${bare}?${pairs.join('&')}`;
}

/** The text without the given secrets, the secret parts of its URLs, and JSON token fields. */
export function redactText(text: string, secrets: readonly string[] = []): string {
  const longestFirst = secrets.filter(Boolean).sort((a, b) => b.length - a.length);
  return longestFirst
    .reduce(maskSecret, text)
    .replace(/\b[a-z][a-z\d]{0,9}:\/\/[^\s"'<>]+/gi, redactUrl)
    .replace(SECRET_JSON_FIELD, `$1${MASK}`);
}

function maskSecret(text: string, secret: string): string {
  if (secret.length >= MIN_EMBEDDED_SECRET) return text.replaceAll(secret, MASK);
  const escaped = secret.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return text.replace(new RegExp(`(?<!\\w)${escaped}(?!\\w)`, 'g'), MASK);
}

/** A failure of other people's code as one safe line. The error itself may hold a whole request. */
export function describeFailure(error: unknown, secrets: readonly string[] = []): string {
  const { message, code } = Object(error) as { message?: unknown; code?: unknown };
  const text = String(message || code || (typeof error === 'string' ? error : 'unknown error'));
  return redactText(text, secrets).replace(/\s+/g, ' ').trim();
}

/** A copy of response headers that is safe to log. */
export function redactHeaders(headers: object, secrets: readonly string[]): unknown {
  const entries = Object.entries(headers).map(([name, value]: [string, unknown]) => {
    if (name === 'www-authenticate') return [name, redactData(value, secrets)];
    if (SECRET_NAME.test(name)) return [name, MASK];
    return [name, redactData(name === 'location' ? redactUrl(String(value)) : value, secrets)];
  });
  return Object.fromEntries(entries);
}

/** A copy of decoded data that is safe to log and to stringify. */
export function redactData(value: unknown, secrets: readonly string[], depth = 0): unknown {
  if (typeof value === 'string') return redactText(value, secrets);
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (ArrayBuffer.isView(value)) return `<${value.byteLength} bytes>`;
  if (depth > MAX_DEPTH) return '…';
  if (Array.isArray(value)) return value.map((item) => redactData(item, secrets, depth + 1));
  const entries = Object.entries(value).map(([name, item]: [string, unknown]) => [
    redactText(name, secrets),
    (typeof item === 'string' && SECRET_NAME.test(name)) ||
    (typeof item !== 'object' && CARD_FIELD.test(name))
      ? MASK
      : redactData(item, secrets, depth + 1),
  ]);
  return Object.fromEntries(entries);
}

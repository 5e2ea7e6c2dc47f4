// Everything here reads remote text, so no pattern may look at a character more than a few times.

/** What stands in place of a secret. */
export const MASK = '***';

const SECRET_NAME = /auth|cookie|token|secret|passw|credential|session|signature|api[-_]?key/i;
const CARD_FIELD = /^(pan|cv[cv]2?|iban)$|(card|account)[-_]?(number|no)$|security[-_]?code$/i;
/** What comes before a value: `"name":` in JSON, also inside a string; `<name>`; `name=`. */
const FIELD = /(["'])([\w .*-]+)\\*\1\s*:\s*|<([\w:.*-]+)>|(?<![\w%.*[\]-])([\w%.*[\]-]+)=/g;
const NAME_SEPARATOR = /%5[bd]|[[\].:]/i;
const NUMBER = /[\d.+-]*/y;
const ELEMENT_TEXT = /[^<]*(?=<\/)|[^<\s]*$/y;
const FORM_VALUE = /[^&\s"'<>,;)]*/y;
/** Digits in a row, or in the groups that cards are printed in. */
const CARD_NUMBER =
  /\b(?=2[2-7]|[3-6])\d{4}(?:\d{10,15}|([ -])(?:\d{4}\1\d{4}\1\d{4}|\d{6}\1\d{4,5}))\b/g;

/** Whether a header or a field of this name holds a secret. */
export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Whether a field of this name holds card or account data. */
export function isCardField(name: string): boolean {
  return CARD_FIELD.test(name);
}

/** Masks the values of secret and card fields in JSON, XML or a form, which may be cut or broken. */
export function maskFields(text: string): string {
  let masked = '';
  let copied = 0;
  for (const match of text.matchAll(FIELD)) {
    if (match.index < copied) continue;
    const [start, end] = sensitiveValue(text, match) ?? [0, 0];
    if (start === end) continue;
    masked += text.slice(copied, start) + MASK;
    copied = end;
  }
  return masked + text.slice(copied);
}

/** Where the value of a field starts and ends, if it has to be masked. */
function sensitiveValue(text: string, field: RegExpExecArray): [number, number] | undefined {
  const [lead, , key, element, parameter] = field;
  const name = (key ?? element ?? parameter)!;
  const card = isCardField(name.split(NAME_SEPARATOR).findLast(Boolean) ?? '');
  // A name that is partly masked already may have been any name.
  if (!card && !isSecretName(name) && !name.includes(MASK)) return undefined;
  const start = field.index + lead.length;
  const matching = (pattern: RegExp): [number, number] => {
    pattern.lastIndex = start;
    return [start, pattern.test(text) ? pattern.lastIndex : start];
  };
  if (element) return matching(ELEMENT_TEXT);
  const quoted = quotedAt(text, start);
  if (quoted) return quoted;
  if (key) return card ? matching(NUMBER) : undefined;
  // The query of a URL has been masked, and what follows it is no part of the value.
  return text.startsWith(MASK, start) ? undefined : matching(FORM_VALUE);
}

/** The inside of the string that opens at `from`. In JSON inside JSON, its quotes are escaped. */
function quotedAt(text: string, from: number): [number, number] | undefined {
  let escapes = 0;
  while (text[from + escapes] === '\\') escapes++;
  const quote = text[from + escapes];
  if (quote !== '"' && quote !== "'") return undefined;
  const start = from + escapes + 1;
  for (let at = start, run = 0; at < text.length; at++) {
    if (text[at] === quote && run % (2 * escapes + 2) === escapes) return [start, at - escapes];
    run = text[at] === '\\' ? run + 1 : 0;
  }
  return [start, text.length];
}

/** Masks whatever has the length, first digits and check digit of a payment card's number. */
export function maskCardNumbers(text: string): string {
  return text.replace(CARD_NUMBER, (number) => (passesLuhn(number) ? MASK : number));
}

function passesLuhn(number: string): boolean {
  const digits = [...number.replace(/\D/g, '')].reverse().map(Number);
  const terms = digits.map((digit, at) => (at % 2 === 0 ? digit : digit * 2 - (digit > 4 ? 9 : 0)));
  return terms.reduce((sum, term) => sum + term) % 10 === 0;
}

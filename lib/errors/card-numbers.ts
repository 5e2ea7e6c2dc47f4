import { MASK } from './sensitive-data.js';

/** Not inside a word, unless the word is an escape such as `\n` or `%3D`, or a stripe's `%B`. */
const START = /(?=2[2-7]|[3-6])(?<=^|[^a-z\d]|\\[bfnrt]|\\u[\da-f]{4}|%(?:25)?(?:[\da-f]{2}|b))/;
/** Digits in a row, or in the groups that cards are printed in. */
const DIGITS = /\d{4}(?:\d{10,15}|([ +-]|%2[0b])(?:\d{4}\1\d{4}\1\d{4}(\1\d{3})?|\d{6}\1\d{4,5}))/;
const CARD_NUMBER = new RegExp(`${START.source}${DIGITS.source}(?![a-z\\d])`, 'gi');
const ROUNDED_CARD_NUMBER = /^(?=2[2-7]|[3-6])\d{17,19}$/;

/** Masks whatever has the length, first digits and check digit of a payment card's number. */
export function maskCardNumbers(text: string): string {
  let masked = '';
  let copied = 0;
  CARD_NUMBER.lastIndex = 0;
  for (let match; (match = CARD_NUMBER.exec(text));) {
    const [whole, separator = ' ', fifthGroup = ''] = match;
    // Three digits after four groups are the end of a long number, or the security code.
    const readings = [whole, whole.slice(0, whole.length - fifthGroup.length)];
    if (readings.some((number) => passesLuhn(number.replaceAll(separator, '')))) {
      masked += text.slice(copied, match.index) + MASK;
      copied = CARD_NUMBER.lastIndex;
    } else {
      // A number may start inside this one, as after the `22` of `%22`.
      CARD_NUMBER.lastIndex = match.index + 1;
    }
  }
  return masked + text.slice(copied);
}

/** Whether a parsed number may be a card's. A long one has been rounded, and has lost its check digit. */
export function isCardNumber(value: number): boolean {
  const digits = String(value);
  return ROUNDED_CARD_NUMBER.test(digits) || maskCardNumbers(digits) === MASK;
}

function passesLuhn(digits: string): boolean {
  let sum = 0;
  for (let at = 0; at < digits.length; at++) {
    const digit = Number(digits[digits.length - 1 - at]);
    sum += at % 2 === 0 ? digit : digit * 2 - (digit > 4 ? 9 : 0);
  }
  return sum % 10 === 0;
}

import { BadRequestException } from '@nestjs/common';
import { sentText } from '../../http/codec/body-decoder.js';
import { decodeJson } from '../../http/codec/json-decoder.js';
import { foreignCharsetOf } from '../../http/codec/media-type.js';
import type { Route } from '../routing/route.js';

/** Lower escapes stay, as they tell a separator from the same character in a value. */
const HIGH_ESCAPE = /%([4-9a-f][\da-f])/gi;

/** Bytes as text in the charset of `contentType`. None is ever replaced. */
export function decodeText(bytes: Buffer, contentType: string, where: string): string {
  const text = sentText(bytes, contentType);
  if (text === undefined) throw notText(where);
  return text;
}

export function notText(where: string): Error {
  return new BadRequestException(
    `${where} is not text in the charset that it names, or in UTF-8. Send UTF-8, or name its charset in its Content-Type.`,
  );
}

/** The text of a form, in which the escapes that are left are UTF-8. */
export function decodeForm(bytes: Buffer, contentType: string): string {
  const raw = foreignCharsetOf(contentType) && bytes.toString('latin1');
  // Some senders label every form ISO-8859-1, and escape UTF-8 in it.
  if (!raw || tryPercentDecode(raw) !== undefined)
    return decodeText(bytes, contentType, 'The body');
  const unescaped = raw.replace(HIGH_ESCAPE, (_all, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return decodeText(Buffer.from(unescaped, 'latin1'), contentType, 'The body');
}

export function percentDecode(text: string): string {
  const decoded = tryPercentDecode(text);
  if (decoded !== undefined) return decoded;
  throw new BadRequestException('The request has text that is not percent-encoded UTF-8.');
}

export function formDecode(text: string): string {
  return percentDecode(text.includes('+') ? text.replaceAll('+', ' ') : text);
}

/** Cookies that others have set need not be percent-encoded. */
export function cookieDecode(text: string): string {
  return tryPercentDecode(text) ?? text;
}

function tryPercentDecode(text: string): string | undefined {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text;
  } catch {
    return undefined;
  }
}

export function parseJson(text: string, where: string, { codecs, operation }: Route): unknown {
  try {
    return decodeJson(text.replace(/^\uFEFF/, ''), codecs.bigIntegers, operation, (key, value) => {
      if (key === '__proto__') throw new SyntaxError();
      return value;
    });
  } catch {
    throw new BadRequestException(`${where} is not valid JSON, or has the key __proto__.`);
  }
}

import { BadRequestException } from '@nestjs/common';
import { sentText } from '../../http/codec/body-decoder.js';
import { foreignCharsetOf } from '../../http/codec/media-type.js';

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
  // Some senders label every form ISO-8859-1, and escape UTF-8 in it.
  if (!foreignCharsetOf(contentType) || escapesUtf8(bytes.toString('latin1'))) {
    return decodeText(bytes, contentType, 'The body');
  }
  const unescaped = bytes
    .toString('latin1')
    .replace(HIGH_ESCAPE, (_all, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return decodeText(Buffer.from(unescaped, 'latin1'), contentType, 'The body');
}

function escapesUtf8(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}

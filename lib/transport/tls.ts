import { readFileSync } from 'node:fs';
import { InvalidValueError } from '../errors/coapi-error.js';
import { asBytes } from '../http/codec/byte-source.js';
import { leaf } from '../schema/schema.js';

const PEM = '-----BEGIN ';

/** PEM text, or the path of a file that holds it. Errors do not quote it: it may be a mangled key. */
export const pemOrFile = leaf(
  (value): string => {
    const text = ArrayBuffer.isView(value) ? new TextDecoder().decode(value as Uint8Array) : value;
    if (typeof text !== 'string')
      throw new InvalidValueError('must be PEM text or the path of a PEM file.');
    // Many env files cannot hold a line break, so it is written as \n.
    if (text.includes(PEM)) return text.replace(/(\\r)?\\n/g, '\n');
    const content = new TextDecoder().decode(readFile(text, 'PEM text'));
    if (content.includes(PEM)) return content;
    throw new InvalidValueError(
      'names a file that holds no PEM. Convert it, for example with openssl.',
    );
  },
  { secret: true },
);

/** PKCS #12 as bytes, as base64, or as the path of a file. */
export const pfxOrFile = leaf(
  (value): Buffer => {
    const bytes = asBytes(value);
    if (bytes) return bytes;
    if (typeof value !== 'string')
      throw new InvalidValueError(
        'must be the bytes of a PKCS #12 file, their base64, or its path.',
      );
    if (value.includes(PEM)) throw new InvalidValueError('holds PEM. Give that as cert and key.');
    // Every such file starts with an ASN.1 sequence, which is MI in base64.
    const base64 = /^MI[\w+/=\s-]{200,}$/.test(value.trim());
    return base64 ? Buffer.from(value, 'base64') : readFile(value, 'base64');
  },
  { secret: true },
);

function readFile(path: string, alternative: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new InvalidValueError(
      `is neither ${alternative} nor a file that can be read (${code}). Check the path.`,
    );
  }
}

import { readFileSync } from 'node:fs';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import { leaf } from './schema.js';

const PEM = '-----BEGIN ';

/** PEM text, or the path of a file that holds it. Errors do not quote it: it may be a mangled key. */
export const pemOrFile = leaf(
  (value): string => {
    const text = ArrayBuffer.isView(value) ? new TextDecoder().decode(value as Uint8Array) : value;
    if (typeof text !== 'string')
      throw new InvalidValueError('must be PEM text or the path of a PEM file.');
    // Many env files cannot hold a line break, so it is written as \n.
    if (text.includes(PEM)) return text.replace(/(\\r)?\\n/g, '\n');
    const content = readPemFile(text);
    if (content.includes(PEM)) return content;
    throw new InvalidValueError(
      'names a file that holds no PEM. Convert it, for example with openssl.',
    );
  },
  { secret: true },
);

function readPemFile(path: string): string {
  try {
    return new TextDecoder().decode(readFileSync(path));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new InvalidValueError(
      `is neither PEM text nor a file that can be read (${code}). Check the path.`,
    );
  }
}

import { isUtf8 } from 'node:buffer';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import { foreignCharsetOf } from './media-type.js';

/** Charsets that Node cannot decode, and whose bytes would pass for UTF-8 with another meaning. */
const LOOKS_LIKE_UTF8 = /^(utf[-_]?(7|16|32)|ucs[-_]?[24]|hz|(cs)?iso[-_]?2022)/i;
const ASCII = /^(us[-_]?)?ascii$/i;

/** A body as text, by its byte-order mark or else its charset. Throws an `InvalidValueError`. */
export function decodeText(bytes: Buffer, contentType: unknown, json = false): string {
  const marked = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  const label = marked ? undefined : (wideCharsetOf(bytes) ?? foreignCharsetOf(contentType));
  if (label === undefined) {
    if (isUtf8(bytes)) return bytes.toString('utf8', marked ? 3 : 0);
    throw unreadable('UTF-8');
  }
  const decoder = decoderFor(label);
  if (isMislabelledUtf8(bytes, label, decoder?.encoding, json)) return bytes.toString();
  if (!decoder) throw unreadable(label);
  try {
    // Streaming keeps clear of a fast path that misreads windows-1252 in some Node versions.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    throw unreadable(label);
  }
}

/** What a sender's bytes say in their charset, or nothing if they are not text in it. */
export function sentText(bytes: Buffer, contentType: string): string | undefined {
  // Unlike in an answer, a byte-order mark is content here: binary data may start like one.
  if (!foreignCharsetOf(contentType)) return isUtf8(bytes) ? bytes.toString() : undefined;
  try {
    return decodeText(bytes, contentType);
  } catch {
    return undefined;
  }
}

function wideCharsetOf(bytes: Buffer): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  return bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : undefined;
}

/** Also for the spellings of Java and Python, such as `ISO8859_1` and `latin-1`. */
function decoderFor(label: string): InstanceType<typeof TextDecoder> | undefined {
  for (const spelling of [label, label.replaceAll('_', '-'), label.replace(/[-_]/g, '')]) {
    try {
      return new TextDecoder(spelling, { fatal: true });
    } catch {
      continue;
    }
  }
  return undefined;
}

/** `encoding` is what the label names, if Node knows it. */
function isMislabelledUtf8(
  bytes: Buffer,
  label: string,
  encoding: string | undefined,
  json: boolean,
): boolean {
  if (!isUtf8(bytes)) return false;
  // JSON is UTF-8 by its standard, servers add these labels by default, and wide JSON has zeros.
  if (json && /^(windows-1252|utf-16)/.test(encoding ?? '')) return !bytes.includes(0);
  return encoding === undefined ? !LOOKS_LIKE_UTF8.test(label) : ASCII.test(label);
}

function unreadable(charset: string): InvalidValueError {
  return new InvalidValueError(
    `the answer cannot be read as ${charset} text; use responseType 'bytes' to get it as it is`,
  );
}

import { isUtf8 } from 'node:buffer';
import { CoApiDecodeError } from '../../errors/decode.error.js';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import { describeFailure, redactText } from '../../errors/redaction.js';
import type { Call } from '../call.js';
import { secretsOf } from '../request-secrets.js';
import { withoutUnhandledRejection, type Codecs } from './codec.js';
import { isJson, isText, JSON_TYPE, mediaTypeOf } from './media-type.js';
import { decodeText } from './text.decoder.js';

export type BufferedType = 'auto' | 'json' | 'text' | 'bytes';

const EXCERPT_LENGTH = 200;
/** Read past the excerpt, so that a secret across its end is still recognised. */
const EXCERPT_BYTES = 16_384;

/** Turns a whole body into a value. Throws an `InvalidValueError` if it cannot. */
export function decodeBody(
  bytes: Buffer,
  contentType: unknown,
  type: BufferedType,
  codecs: Codecs,
): unknown {
  if (bytes.length === 0) return undefined;
  if (type === 'bytes') return bytes;
  if (type === 'text') return decodeText(bytes, contentType);
  const mediaType = type === 'json' ? JSON_TYPE : mediaTypeOf(contentType);
  const codec = codecs.find(mediaType, 'decode');
  if (codec) {
    try {
      return withoutUnhandledRejection(codec.decode(bytes, String(contentType ?? mediaType)));
    } catch (error) {
      throw new InvalidValueError(`the codec for ${mediaType} failed: ${describeFailure(error)}`);
    }
  }
  if (isJson(mediaType)) return parseJson(decodeText(bytes, contentType, true));
  return isText(mediaType) ? decodeText(bytes, contentType) : bytes;
}

/** An error's body: decoded, or its text if it cannot be. */
export function decodeLeniently(bytes: Buffer, contentType: unknown, codecs: Codecs): unknown {
  try {
    const value = decodeBody(bytes, contentType, 'auto', codecs);
    return value === bytes && isUtf8(bytes) ? bytes.toString() : value;
  } catch {
    return bytes.toString();
  }
}

/** The error for an answer that cannot be used, with the start of its text. */
export function decodeError(
  call: Call,
  status: number,
  reason: string,
  bytes?: Buffer,
): CoApiDecodeError {
  const secrets = secretsOf(call.request);
  // The zeros of UTF-16 would keep a secret from being recognised.
  const start = bytes?.toString('utf8', 0, EXCERPT_BYTES).replaceAll('\0', '');
  const text = start && redactText(start, secrets);
  const details = { status, text: text?.slice(0, EXCERPT_LENGTH) };
  return new CoApiDecodeError(redactText(reason, secrets), details, call.describe());
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    if (text.trim() === '') return undefined;
    throw new InvalidValueError('the answer is not valid JSON');
  }
}

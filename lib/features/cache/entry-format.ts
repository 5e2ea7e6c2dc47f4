import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';
import type { Entry } from './entry.js';

// Version 1: `v1.`, then the base64 of a nonce, a tag, and under AES-256-GCM a line of JSON and the
// body. An answer may echo its request's credentials, so its key is made from the request, and only
// one who can make that request can read it.

const VERSION = 'v1.';
const CIPHER = 'aes-256-gcm';
const [NONCE, TAG] = [12, 16];

export function seal({ body, ...head }: Entry, fingerprint: string): string {
  const nonce = randomBytes(NONCE);
  const cipher = createCipheriv(CIPHER, keyOf(fingerprint), nonce);
  const data = [cipher.update(`${JSON.stringify(head)}\n`), cipher.update(body), cipher.final()];
  return VERSION + Buffer.concat([nonce, cipher.getAuthTag(), ...data]).toString('base64');
}

/** Nothing for what cannot be read. */
export function unseal(stored: unknown, fingerprint: string): Entry | undefined {
  if (typeof stored !== 'string' || !stored.startsWith(VERSION)) return undefined;
  try {
    const bytes = Buffer.from(stored.slice(VERSION.length), 'base64');
    const cipher = createDecipheriv(CIPHER, keyOf(fingerprint), bytes.subarray(0, NONCE), {
      authTagLength: TAG,
    });
    cipher.setAuthTag(bytes.subarray(NONCE, NONCE + TAG));
    const plain = Buffer.concat([cipher.update(bytes.subarray(NONCE + TAG)), cipher.final()]);
    const end = plain.indexOf('\n');
    return {
      ...JSON.parse(plain.toString('utf8', 0, end)),
      body: plain.subarray(end + 1),
    } as Entry;
  } catch {
    return undefined;
  }
}

function keyOf(fingerprint: string): Buffer {
  return createHash('sha256').update(`key ${fingerprint}`).digest();
}

import type { Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from 'node:zlib';

export const ACCEPT_ENCODING = 'gzip, deflate, br';

type Factory = (firstChunk: Buffer) => Transform;

const OPTIONS = { chunkSize: 64 * 1024 };

const FACTORIES = new Map<string, Factory>([
  ['gzip', () => createGunzip(OPTIONS)],
  ['x-gzip', () => createGunzip(OPTIONS)],
  ['br', () => createBrotliDecompress(OPTIONS)],
  // Some servers leave out the zlib header, whose low four bits are 8.
  ['deflate', (chunk) => ((chunk[0]! & 0x0f) === 8 ? createInflate : createInflateRaw)(OPTIONS)],
]);

/** What makes the decompressor for a `Content-Encoding`, if it is a known one. */
export function decompressorFor(encoding: unknown): Factory | undefined {
  return typeof encoding === 'string' ? FACTORIES.get(encoding.trim().toLowerCase()) : undefined;
}

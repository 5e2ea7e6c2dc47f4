import type { Transform } from 'node:stream';
import zlib from 'node:zlib';

/** Makes the decompressor of one content coding, given the start of its input. */
export type DecompressorFactory = (firstChunk: Buffer) => Transform;

const OPTIONS = { chunkSize: 64 * 1024 };
/** Each coding costs memory, and no honest server applies more. */
const MAX_CODINGS = 5;

const gunzip: DecompressorFactory = () => zlib.createUnzip(OPTIONS);
const { createZstdDecompress } = zlib as { createZstdDecompress?: (options: object) => Transform };

const FACTORIES = new Map<string, DecompressorFactory | undefined>([
  ['gzip', gunzip],
  ['x-gzip', gunzip],
  ['br', () => zlib.createBrotliDecompress(OPTIONS)],
  // Some servers send gzip here, and some leave out the zlib header, whose low four bits are 8.
  [
    'deflate',
    (chunk) =>
      chunk[0] === 0x1f || (chunk[0]! & 0x0f) === 8
        ? gunzip(chunk)
        : zlib.createInflateRaw(OPTIONS),
  ],
  ['zstd', createZstdDecompress && (() => createZstdDecompress(OPTIONS))],
  ['compress', undefined],
  ['x-compress', undefined],
]);

/**
 * The decompressors of a `Content-Encoding`, in the order of its codings. Labels that name no
 * compression, such as `identity` or `utf-8`, are skipped. A coding that Node lacks is left to a
 * caller who asked for it, and is otherwise an error, if there is a body.
 */
export function decompressorsFor(encoding: string, accepted = ''): DecompressorFactory[] {
  const codings = encoding
    .split(',')
    .map((coding) => coding.trim().toLowerCase())
    .filter((coding) => FACTORIES.has(coding));
  if (codings.length > MAX_CODINGS) return [refuse(`it has more than ${MAX_CODINGS} codings`)];
  const lacking = codings.find((coding) => !FACTORIES.get(coding));
  if (lacking === undefined) return codings.map((coding) => FACTORIES.get(coding)!);
  return accepted.toLowerCase().includes(lacking) ? [] : [refuse(`Node cannot read ${lacking}`)];
}

function refuse(reason: string): DecompressorFactory {
  return () => {
    throw new Error(reason);
  };
}

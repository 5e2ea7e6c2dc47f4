import { createReadStream, ReadStream } from 'node:fs';
import { basename, extname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { asBytes, asStream } from './byte-source.js';
import { encodeJson } from './json-encoder.js';
import { BYTES_TYPE, isJson, JSON_TYPE, mediaTypeOf } from './media-type.js';
import { hasEntries, hasJsonForm, itemsOf, toText } from './text-value.js';
import { asUpload } from './upload-source.js';

/** One part of a multipart body. */
export interface Part {
  readonly name: string;
  readonly content: Buffer | Blob | Readable;
  readonly filename?: string;
  readonly contentType?: string;
  /** The extension of a file that came with a name and no media type. */
  readonly extension?: string;
}

type PartOptions = Pick<Part, 'filename' | 'contentType'>;

interface MulterFile {
  originalname: string;
  mimetype: string;
  buffer?: unknown;
  destination?: unknown;
  filename?: unknown;
  path?: unknown;
}

/** The parts that a value makes: none for `null`, and one an item for a list, unless it is JSON. */
export function toParts(name: string, value: unknown, options: PartOptions = {}): Part[] {
  if (value === null || value === undefined) return [];
  const items = isJson(mediaTypeOf(options.contentType)) ? undefined : itemsOf(value);
  return (items ?? [value]).map((item) => toPart(name, item, options));
}

/** The part with the media type that its file's extension stands for. */
export async function withFileType(part: Part): Promise<Part> {
  if (!part.extension) return part;
  // Its table is large, and most apps upload no file.
  const { lookup } = await import('mime-types');
  return { ...part, contentType: lookup(part.extension) || part.contentType };
}

function toPart(name: string, value: unknown, options: PartOptions): Part {
  const file = (content: Part['content'], filename?: string, type?: string): Part => ({
    name,
    content,
    filename: filename || options.filename || name,
    contentType: type || options.contentType || BYTES_TYPE,
    extension: type || options.contentType ? '' : extname(filename || options.filename || ''),
  });
  if (value instanceof Blob) return file(value, (value as { name?: string }).name, value.type);
  const content = asBytes(value) ?? asUpload(value);
  if (content)
    return file(content, value instanceof ReadStream ? basename(String(value.path ?? '')) : '');
  if (isMulterFile(value)) return file(multerContent(value), value.originalname, value.mimetype);

  const structured =
    hasEntries(value) ||
    Array.isArray(value) ||
    (hasJsonForm(value) && isJson(mediaTypeOf(options.contentType)));
  return {
    name,
    content: Buffer.from(structured ? encodeJson(value) : toText(value)),
    filename: options.filename,
    contentType: options.contentType ?? (structured ? JSON_TYPE : undefined),
  };
}

function isMulterFile(value: unknown): value is MulterFile {
  const { originalname, mimetype, buffer, path } = Object(value) as Partial<MulterFile>;
  return (
    typeof originalname === 'string' && typeof mimetype === 'string' && Boolean(buffer ?? path)
  );
}

/** JSON from a stranger can look like a Multer file, so only a name of Multer's making is opened. */
function multerContent({ buffer, destination, filename, path }: MulterFile): Buffer | Readable {
  const bytes = asBytes(buffer);
  if (bytes) return bytes;
  if (
    /^[\da-f]{32}$/.test(String(filename)) &&
    path === join(String(destination), String(filename))
  ) {
    return asStream(createReadStream(path))!;
  }
  throw new InvalidValueError(
    'the Multer file has no buffer, nor a name that Multer made. ' +
      'Pass new File([await openAsBlob(file.path)], file.originalname) instead.',
  );
}

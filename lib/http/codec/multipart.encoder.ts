import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { headerValue } from '../headers.js';
import { asBytes, deriveStream } from './byte-source.js';
import { toParts, type Part } from './multipart.part.js';
import { entriesOf, toText } from './text-value.js';

/** The `@RequestPart`s of a call. */
export class MultipartBody {
  constructor(readonly parts: readonly Part[]) {}

  /** From the entries of a `FormData`, an object or a `Map`. */
  static of(fields: unknown): MultipartBody {
    const entries = fields instanceof FormData ? [...fields] : entriesOf(fields);
    return new MultipartBody(entries.flatMap(([name, value]) => toParts(name, value)));
  }

  /** The body can be sent again unless a part is a stream. */
  encode(declaredType = 'multipart/form-data'): {
    body: Buffer | Blob | Readable;
    contentType: string;
  } {
    const boundary = `coapi-${randomUUID()}`;
    const contentType = `${declaredType.replace(/;\s*boundary=[^;]*/i, '')}; boundary=${boundary}`;
    const pieces = this.parts.flatMap((part) => [
      Buffer.from(`--${boundary}\r\n${headersOf(part)}\r\n\r\n`),
      part.content,
      Buffer.from('\r\n'),
    ]);
    pieces.push(Buffer.from(`--${boundary}--\r\n`));

    if (pieces.every((piece) => Buffer.isBuffer(piece)))
      return { body: Buffer.concat(pieces), contentType };
    const streams = pieces.filter((piece) => piece instanceof Readable);
    if (streams.length === 0) return { body: new Blob(pieces as Blob[]), contentType };
    return { body: deriveStream(concatenate(pieces), streams), contentType };
  }
}

function headersOf({ name, filename, contentType }: Part): string {
  let headers = `Content-Disposition: form-data; name="${quote(name)}"`;
  if (filename !== undefined) {
    headers += `; filename="${quote(filename)}"`;
    // Multer reads a plain name as Latin-1, and most parsers leave its escapes as they are.
    if (/[^\x20-\x7e]|["\\]/.test(filename)) headers += `; filename*=UTF-8''${extended(filename)}`;
  }
  if (contentType) headers += `\r\nContent-Type: ${headerValue('content-type', contentType)}`;
  return headers;
}

function quote(text: string): string {
  return toText(text).replace(/["\\\p{Cc}]/gu, encodeURIComponent);
}

function extended(text: string): string {
  return encodeURIComponent(text).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16)}`,
  );
}

async function* concatenate(pieces: Part['content'][]): AsyncIterable<Uint8Array> {
  for (const piece of pieces) {
    if (Buffer.isBuffer(piece)) yield piece;
    else if (piece instanceof Blob) yield* piece.stream();
    else for await (const chunk of piece) yield asBytes(chunk) ?? Buffer.from(toText(chunk));
  }
}

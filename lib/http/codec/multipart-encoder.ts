import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import type { Cancellation } from '../cancellation.js';
import type { Encoded } from '../client-request.js';
import { headerValue } from '../headers.js';
import { asBytes, deriveStream } from './byte-source.js';
import { toParts, withFileType, type Part } from './multipart-part.js';
import { measure } from './stream-length.js';
import { entriesOf, toText } from './text-value.js';

/** The `@RequestPart`s of a call. */
export class MultipartBody {
  constructor(readonly parts: readonly Part[]) {}

  /** From the entries of a `FormData`, an object or a `Map`. */
  static of(fields: unknown): MultipartBody {
    const entries = fields instanceof FormData ? [...fields] : entriesOf(fields);
    return new MultipartBody(entries.flatMap(([name, value]) => toParts(name, value)));
  }

  /** Like `encode`, and finds the media types of files and the length of streams first. */
  async prepare(declaredType: string | undefined, call: Cancellation): Promise<Encoded> {
    const streams = this.parts.map((part) => part.content).filter(isStream);
    const [streamed, parts] = await Promise.all([
      measure(streams, call),
      Promise.all(this.parts.map(withFileType)),
    ]);
    try {
      return new MultipartBody(parts).encode(declaredType, streamed);
    } catch (error) {
      for (const stream of streams) stream.destroy();
      throw error;
    }
  }

  /** The body can be sent again unless a part is a stream. `streamed` is the size of all streams. */
  encode(declaredType = 'multipart/form-data', streamed?: number): Encoded {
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
    const streams = pieces.filter(isStream);
    if (streams.length === 0) return { body: new Blob(pieces as Blob[]), contentType };
    const length = streamed === undefined ? undefined : pieces.reduce(addSize, streamed);
    return { body: deriveStream(concatenate(pieces), streams), contentType, length };
  }
}

function isStream(content: Part['content']): content is Readable {
  return content instanceof Readable;
}

function addSize(sum: number, content: Part['content']): number {
  if (isStream(content)) return sum;
  return sum + (Buffer.isBuffer(content) ? content.length : content.size);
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

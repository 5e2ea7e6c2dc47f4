import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import busboy from 'busboy';

/** A part of a multipart body. */
export interface ReceivedPart {
  readonly name: string;
  readonly type: string;
  readonly filename?: string;
  readonly content: string | Buffer;
}

/** The parts of a multipart body, in their order. Node's own parser refuses one that has `filename*`. */
export async function decodeMultipart(bytes: Buffer, contentType: string): Promise<ReceivedPart[]> {
  const parts: Promise<ReceivedPart>[] = [];
  const parser = busboy({
    // The parser knows one subtype only, and the others have the same syntax.
    headers: { 'content-type': contentType.replace(/^[^;]*/, 'multipart/form-data') },
    defParamCharset: 'utf8',
    limits: { fieldSize: Infinity },
  })
    .on('field', (name, content, { mimeType: type }) => {
      parts.push(Promise.resolve({ name, type, content }));
    })
    .on('file', (name, stream, { mimeType: type, filename }) => {
      const part = buffer(stream).then((content) => ({ name, type, filename, content }));
      // The parser fails with the same error.
      part.catch(() => {});
      parts.push(part);
    });
  await finished(parser.end(bytes));
  return Promise.all(parts);
}

export function toFormData(parts: readonly ReceivedPart[]): FormData {
  const form = new FormData();
  for (const { name, type, filename = 'blob', content } of parts) {
    form.append(
      name,
      typeof content === 'string' ? content : new File([content], filename, { type }),
    );
  }
  return form;
}

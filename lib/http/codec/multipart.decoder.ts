import { finished } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import busboy from 'busboy';

/** A part of a multipart body. */
export interface ReceivedPart {
  readonly name: string;
  readonly type: string;
  readonly filename?: string;
  readonly content: string | Buffer;
}

/** A multipart body has more parts than its reader allows. */
export class TooManyPartsError extends Error {}

/**
 * The parts of a multipart body, in their order. It stops reading at the first fault. Node's own
 * parser refuses a body that has `filename*`.
 */
export async function decodeMultipart(
  body: Buffer | AsyncIterable<Buffer>,
  contentType: string,
  maxParts = Infinity,
): Promise<ReceivedPart[]> {
  const parts: (Omit<ReceivedPart, 'content'> & { content: string | Buffer[] })[] = [];
  let failure: unknown;
  const fail = (error: unknown): void => void (failure ??= error);
  const parser = busboy({
    // The parser knows one subtype only, and the others have the same syntax.
    headers: { 'content-type': contentType.replace(/^[^;]*/, 'multipart/form-data') },
    defParamCharset: 'utf8',
    // With no file to wait for, it parses within `write`, where what it throws has a caller.
    fileHwm: Number.MAX_SAFE_INTEGER,
    // It reports a limit that is reached, not one that is passed.
    limits: { fieldSize: Infinity, parts: maxParts + 1 },
  })
    .on('error', fail)
    .on('partsLimit', () => fail(new TooManyPartsError()))
    .on('field', (name, content: string | undefined, { mimeType: type }) => {
      if (content === undefined) fail(new Error('A part has an unknown charset.'));
      else parts.push({ name, type, content });
    })
    .on('file', (name, stream, { mimeType: type, filename }) => {
      const content: Buffer[] = [];
      stream.on('data', (chunk: Buffer) => content.push(chunk)).on('error', fail);
      parts.push({ name, type, filename, content });
    });
  for await (const chunk of Buffer.isBuffer(body) ? [body] : body) {
    parser.write(chunk);
    if (failure) throw failure;
  }
  // The parser has nothing left to wait for, but never finishes if the end falls in a file's headers.
  await Promise.race([finished(parser.end()), setImmediate()]);
  if (failure || !parser.writableFinished) throw failure ?? new Error('A part has no end.');
  return parts.map(({ content, ...part }) => ({
    ...part,
    content: typeof content === 'string' ? content : Buffer.concat(content),
  }));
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

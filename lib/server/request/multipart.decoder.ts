import { BadRequestException } from '@nestjs/common';
import busboy from 'busboy';
import type { RequestBody } from './request-body.js';

/** A part of a multipart body. */
export interface Part {
  readonly name: string;
  readonly type: string;
  readonly filename?: string;
  readonly content: string | Buffer;
}

/** The parts of a multipart body, in their order. */
export async function readParts(body: RequestBody): Promise<Part[]> {
  if (!body.present) return [];
  const bytes = await body.bytes();
  const parts: Promise<Part>[] = [];
  try {
    await new Promise((resolve, reject) => {
      busboy({
        // The parser knows one subtype only, and the others have the same syntax.
        headers: { 'content-type': body.type.replace(/^[^;]*/, 'multipart/form-data') },
        defParamCharset: 'utf8',
        limits: { fieldSize: Infinity },
      })
        .on('field', (name, content, { mimeType }) => {
          parts.push(Promise.resolve({ name, type: mimeType, content }));
        })
        .on('file', (name, stream, { mimeType, filename }) => {
          const part = (stream.toArray() as Promise<Buffer[]>).then((chunks) => {
            return { name, type: mimeType, filename, content: Buffer.concat(chunks) };
          });
          part.catch(reject);
          parts.push(part);
        })
        .on('error', reject)
        .on('close', resolve)
        .end(bytes);
    });
    return await Promise.all(parts);
  } catch (cause) {
    throw new BadRequestException('The body is not valid multipart.', { cause });
  }
}

export function toFormData(parts: readonly Part[]): FormData {
  const form = new FormData();
  for (const { name, type, filename = 'blob', content } of parts) {
    form.append(
      name,
      typeof content === 'string' ? content : new File([content], filename, { type }),
    );
  }
  return form;
}

import { BadRequestException } from '@nestjs/common';
import { decodeMultipart, type ReceivedPart } from '../../http/codec/multipart.decoder.js';
import type { RequestBody } from './request-body.js';

/** The parts of a request's multipart body, in their order. */
export async function readParts(body: RequestBody): Promise<ReceivedPart[]> {
  if (!body.present) return [];
  return decodeMultipart(await body.bytes(), body.type).catch((cause: unknown) => {
    throw new BadRequestException('The body is not valid multipart.', { cause });
  });
}

import { BadRequestException, HttpException, PayloadTooLargeException } from '@nestjs/common';
import { CoApiError, InvalidValueError } from '../../errors/coapi-error.js';
import {
  decodeMultipart,
  TooManyPartsError,
  type ReceivedPart,
} from '../../http/codec/multipart-decoder.js';
import type { RequestBody } from './request-body.js';

/** The parts of a request's multipart body, in their order. */
export async function readParts(body: RequestBody): Promise<ReceivedPart[]> {
  if (!body.present) return [];
  const { maxParts } = body.exchange.route;
  return decodeMultipart(body.limitedChunks(), body.type, maxParts).catch((cause: unknown) => {
    if (cause instanceof InvalidValueError) {
      throw new BadRequestException(`The body is not valid multipart: ${cause.message}.`);
    }
    // These come from reading the body, not from parsing it.
    if (cause instanceof HttpException || cause instanceof CoApiError) throw cause;
    if (cause instanceof TooManyPartsError) {
      throw new PayloadTooLargeException(
        `The body has over ${maxParts} parts. Send fewer, or raise the controller's maxParts.`,
      );
    }
    throw new BadRequestException('The body is not valid multipart.', { cause });
  });
}

import {
  BadGatewayException,
  GatewayTimeoutException,
  ServiceUnavailableException,
  type HttpException,
} from '@nestjs/common';
import { CoApiTimeoutError } from './timeout.error.js';
import { CoApiUnavailableError } from './unavailable.error.js';

/**
 * The exception to show the app's own caller for a failed call: 504 for a timeout, 503 when the
 * service is unavailable, else 502. Its response says nothing of the remote service.
 */
export function toHttpException(error: unknown): HttpException {
  const options = { cause: error };
  if (error instanceof CoApiTimeoutError) return new GatewayTimeoutException(undefined, options);
  if (error instanceof CoApiUnavailableError) {
    return new ServiceUnavailableException(undefined, options);
  }
  return new BadGatewayException(undefined, options);
}

import { Catch, Logger, UnauthorizedException, type ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { CoApiAuthError, CoApiError, CoApiResponseError, toHttpException } from 'nestjs-coapi';
import { MyTodosApi } from '../contract/my-todos.api.js';

/** Answers 401 when the caller's own token is at fault, and otherwise 502, 503 or 504. */
@Catch(CoApiError)
export class FailedCallFilter extends BaseExceptionFilter {
  private readonly logger = new Logger(FailedCallFilter.name);

  override catch(error: CoApiError, host: ArgumentsHost): void {
    this.logger.warn(error.message);
    const refused =
      error instanceof CoApiAuthError ||
      (error instanceof CoApiResponseError && error.status === 401);
    const forwarded = refused && error.client === MyTodosApi.name;
    super.catch(forwarded ? new UnauthorizedException() : toHttpException(error), host);
  }
}

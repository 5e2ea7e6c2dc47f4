import { Logger } from '@nestjs/common';
import { CoApiCallError } from '../errors/call.error.js';
import { CoApiNetworkError } from '../errors/network.error.js';
import { redactUrl } from '../errors/redaction.js';
import type { ClientRequest } from '../http/client-request.js';
import type { ClientResponse } from '../http/client-response.js';
import type { ExchangeHandler, ExchangeInterceptor } from '../http/exchange-interceptor.js';
import { attemptChannel, type AttemptMessage } from './attempt.channels.js';
import { attemptHook } from './attempt.hooks.js';

const logger = new Logger('CoApi');

/** Counts and reports attempts. It sits under the load balancer, where the instance is known. */
export class AttemptInterceptor implements ExchangeInterceptor {
  constructor(private readonly debug: boolean) {}

  intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    const { call } = request;
    if (call.aborted) return Promise.reject(call.reason);
    call.attempts++;
    call.request = request;
    const send: ExchangeHandler =
      this.debug || attemptChannel.hasSubscribers ? (each) => this.#report(each, next) : next;
    return attemptHook.interceptor
      ? attemptHook.interceptor.intercept(request, send)
      : send(request);
  }

  async #report(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    const { operation, method } = request;
    const attempt = request.call.attempts;
    const start = performance.now();
    const publish = (outcome: Pick<AttemptMessage, 'status' | 'error'>): void => {
      const duration = performance.now() - start;
      const message = {
        operation,
        method,
        url: redactUrl(request.url),
        attempt,
        duration,
        ...outcome,
      };
      attemptChannel.publish(message);
      if (this.debug) logger.log(describeAttempt(message));
    };
    try {
      const response = await next(request);
      publish({ status: response.status });
      return response;
    } catch (error) {
      publish({ error });
      throw error;
    }
  }
}

/** A short name for a failure, out of a small set. */
export function errorTypeOf(error: unknown): string {
  if (error instanceof CoApiNetworkError) return error.code;
  return error instanceof CoApiCallError ? error.name : 'cancelled';
}

function describeAttempt({
  operation,
  method,
  url,
  attempt,
  duration,
  status,
  error,
}: AttemptMessage): string {
  const outcome = status ?? errorTypeOf(error);
  return `${operation.client}.${operation.method} attempt ${attempt}: ${method} ${url} -> ${outcome} in ${duration.toFixed(1)} ms`;
}

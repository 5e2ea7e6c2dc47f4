import { channel } from 'node:diagnostics_channel';
import { Logger } from '@nestjs/common';
import { CoApiCallError, CoApiNetworkError } from '../../errors/call-errors.js';
import { redactUrl } from '../../errors/redaction.js';
import type { ClientRequest, Operation } from '../../http/client-request.js';
import type {
  ClientResponse,
  ExchangeHandler,
  ExchangeInterceptor,
} from '../../http/interceptor.js';

/** The message of `coapi:attempt`, published when an attempt has its response or has failed. */
export interface AttemptMessage {
  readonly operation: Operation;
  readonly method: string;
  /** With the chosen instance, and with query values masked. */
  readonly url: string;
  /** From 1. */
  readonly attempt: number;
  /** Milliseconds; for a stream, until the headers. */
  readonly duration: number;
  readonly status?: number;
  readonly error?: unknown;
}

export const attemptChannel = channel('coapi:attempt');

const KEY = Symbol.for('nestjs-coapi:attempt-hook');

/** What wraps every attempt in the process. It is global, so both builds of the package see it. */
export const attemptHook = ((globalThis as Record<symbol, unknown>)[KEY] ??= {}) as {
  interceptor?: ExchangeInterceptor;
};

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

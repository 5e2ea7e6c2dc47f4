import type { ClientRequest } from './client-request.js';
import type { ClientResponse } from './client-response.js';

/** The rest of the chain. */
export type ExchangeHandler = (request: ClientRequest) => Promise<ClientResponse>;

/** One step of a call. A user's interceptors run once per attempt. */
export interface ExchangeInterceptor {
  intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse>;
}

/** An interceptor as a plain function. */
export type ExchangeInterceptorFunction = ExchangeInterceptor['intercept'];

/** Chains the interceptors, the outermost first, in front of `last`. */
export function chainInterceptors(
  interceptors: readonly ExchangeInterceptor[],
  last: ExchangeHandler,
): ExchangeHandler {
  return interceptors.reduceRight<ExchangeHandler>(
    (next, interceptor) => (request) => interceptor.intercept(request, next),
    last,
  );
}

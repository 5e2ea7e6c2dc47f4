import type { Readable } from 'node:stream';
import type { ClientRequest } from './client-request.js';
import type { ResponseHeaders } from './headers.js';

/** A response on its way back through the interceptors. An error status is still a response. */
export interface ClientResponse {
  readonly status: number;
  /** By lower-case name. Only `set-cookie` is a list. */
  readonly headers: ResponseHeaders;
  /** Decompressed bytes. A stream only when the method streams and the status is accepted. */
  readonly body: Buffer | Readable;
  /** The fields that the server sent after the body. Those of a stream are filled in as it ends. */
  readonly trailers?: ResponseHeaders;
}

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

/** Sends one request and gives its response. It follows no redirect and repeats nothing. */
export interface Transport {
  /** Should stop when `request.signal` aborts, and reject with an error that has a `code`. */
  send(request: ClientRequest): Promise<ClientResponse>;
  /** Called when the application closes. */
  close?(): void | Promise<void>;
}

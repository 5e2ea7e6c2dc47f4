import type { ClientRequest } from '../../http/client-request.js';
import { needInboundRequests } from '../../http/context.js';
import type {
  ClientResponse,
  ExchangeHandler,
  ExchangeInterceptor,
} from '../../http/interceptor.js';

/** Copies headers from the request that the app is serving, unless the call has its own. */
export class PropagateHeadersInterceptor implements ExchangeInterceptor {
  readonly #names: readonly string[];

  constructor(names: readonly string[]) {
    this.#names = names.map((name) => name.toLowerCase());
    needInboundRequests();
  }

  intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    const { inbound } = request.call;
    if (!inbound || request.crossOrigin) return next(request);
    let headers: Record<string, string> | undefined;
    for (const name of this.#names) {
      const value = inbound.headers[name];
      if (value === undefined || request.headers[name] !== undefined) continue;
      (headers ??= {})[name] = Array.isArray(value) ? value.join(', ') : value;
    }
    return next(headers ? request.with({ headers }) : request);
  }
}

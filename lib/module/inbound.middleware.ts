import type { AbstractHttpAdapter } from '@nestjs/core';
import { inboundRequests, type InboundRequest } from '../http/inbound-request.js';

type Next = (...args: unknown[]) => void;

/** Only the headers are held: a socket opened during the request keeps the store alive. */
export function bindInbound({ headers }: InboundRequest, _response: unknown, next: Next): void {
  inboundRequests.run({ headers }, next);
}

/** Gives each module's middleware a `next` that continues in its own request's context. */
export function rebindAfterMiddleware(adapter: AbstractHttpAdapter): void {
  const createFactory = adapter.createMiddlewareFactory.bind(adapter);
  adapter.createMiddlewareFactory = async (method) => {
    const mount = await createFactory(method);
    return (path, middleware) =>
      mount(path, (request: InboundRequest, response: unknown, next: Next) =>
        middleware(request, response, (...args: unknown[]) =>
          inboundRequests.run({ headers: request.headers }, next, ...args),
        ),
      );
  };
}

import type { CanActivate, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { Observable } from 'rxjs';
import {
  inboundRequests,
  inboundRequestsNeeded,
  type InboundRequest,
} from '../http/inbound-request.js';

/**
 * Makes the request being served known to the clients, if one of them needs it. A middleware binds
 * it. Another that calls `next` from a pool's callback can lose that binding, or bring another
 * request's, so the guards and the handler are each bound again.
 */
export function trackInboundRequests(
  adapterHost: HttpAdapterHost,
  applicationConfig: ApplicationConfig,
): void {
  const adapter = adapterHost.httpAdapter;
  if (!adapter || !inboundRequestsNeeded()) return;
  // Fastify with `skipMiddie` runs no middleware.
  if (adapter.getType() !== 'fastify' || 'use' in adapter.getInstance<object>()) adapter.use(bind);
  applicationConfig.getGlobalGuards().unshift(leaveForeignContext, rebindGuards);
  applicationConfig.getGlobalInterceptors().unshift(rebindHandler);
}

/** Only the headers are held: a socket opened during the request keeps the store alive. */
function bind({ headers }: InboundRequest, _response: unknown, next: () => void): void {
  inboundRequests.run({ headers }, next);
}

/** The request being served, if it is not the one that is bound. */
function unbound(context: ExecutionContext): InboundRequest | undefined {
  if (context.getType() !== 'http') return undefined;
  const { headers } = context.switchToHttp().getRequest<InboundRequest>();
  return inboundRequests.getStore()?.headers === headers ? undefined : { headers };
}

/** Nest awaits a promise, so the next guard's `enterWith` cannot mark a context that others share. */
const leaveForeignContext: CanActivate = {
  canActivate: (context) => (unbound(context) ? Promise.resolve(true) : true),
};

const rebindGuards: CanActivate = {
  canActivate(context) {
    const inbound = unbound(context);
    if (inbound) inboundRequests.enterWith(inbound);
    return true;
  },
};

const rebindHandler: NestInterceptor = {
  intercept(context, next) {
    const inbound = unbound(context);
    if (!inbound) return next.handle();
    return new Observable((subscriber) =>
      inboundRequests.run(inbound, () => next.handle().subscribe(subscriber)),
    );
  },
};

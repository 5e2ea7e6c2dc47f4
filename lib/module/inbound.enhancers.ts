import type { CanActivate, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { Observable } from 'rxjs';
import { inboundRequests, type InboundRequest } from '../http/inbound-request.js';

/** The request being served, if it is not the one that is bound. */
function unbound(context: ExecutionContext): InboundRequest | undefined {
  if (context.getType() !== 'http') return undefined;
  const { headers } = context.switchToHttp().getRequest<InboundRequest>();
  return inboundRequests.getStore()?.headers === headers ? undefined : { headers };
}

/** Bind the request for the guards that follow them. */
export const rebindingGuards: readonly CanActivate[] = [
  // Nest awaits this promise, so `enterWith` below cannot mark a context that others share.
  { canActivate: (context) => (unbound(context) ? Promise.resolve(true) : true) },
  {
    canActivate(context) {
      const inbound = unbound(context);
      if (inbound) inboundRequests.enterWith(inbound);
      return true;
    },
  },
];

/** Binds the request for the interceptors that follow it, the pipes and the handler. */
export const rebindingInterceptor: NestInterceptor = {
  intercept(context, next) {
    const inbound = unbound(context);
    if (!inbound) return next.handle();
    return new Observable((subscriber) =>
      inboundRequests.run(inbound, () => next.handle().subscribe(subscriber)),
    );
  },
};

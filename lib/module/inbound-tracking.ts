import type { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { inboundRequestsNeeded } from '../http/inbound-request.js';
import { rebindingGuards, rebindingInterceptor } from './inbound.enhancers.js';
import { bindInbound, rebindAfterMiddleware } from './inbound.middleware.js';

/**
 * Makes the request being served known to the clients, if one of them needs it. Code that continues
 * from a pool's callback can lose that binding, or bring another request's, so it is made again
 * after each middleware, and for guards and handlers.
 */
export function trackInboundRequests(
  adapterHost: HttpAdapterHost,
  applicationConfig: ApplicationConfig,
): void {
  const adapter = adapterHost.httpAdapter;
  if (!adapter || !inboundRequestsNeeded()) return;
  // Fastify with `skipMiddie` runs no middleware.
  if (adapter.getType() !== 'fastify' || 'use' in adapter.getInstance<object>()) {
    adapter.use(bindInbound);
    rebindAfterMiddleware(adapter);
  }
  applicationConfig.getGlobalGuards().unshift(...rebindingGuards);
  applicationConfig.getGlobalInterceptors().unshift(rebindingInterceptor);
}

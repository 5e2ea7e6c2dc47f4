import { AsyncLocalStorage } from 'node:async_hooks';
import type { IncomingHttpHeaders } from 'node:http';

/** The request that the app is serving. */
export interface InboundRequest {
  readonly headers: IncomingHttpHeaders;
}

/** Holds the inbound request for the code that serves it. */
export const inboundRequests = new AsyncLocalStorage<InboundRequest | undefined>();

let needed = false;

/** Asks for inbound requests to be tracked. Tracking slows every promise, so it is off until then. */
export function needInboundRequests(): void {
  needed = true;
}

export function inboundRequestsNeeded(): boolean {
  return needed;
}

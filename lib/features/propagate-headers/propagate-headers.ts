import { writtenHeaderName } from '../../client/client-settings.js';
import { defineFeature } from '../../client/feature.js';
import { INBOUND, inboundTracking } from '../../http/context.js';
import { list } from '../../schema/leaves.js';

declare module '../../client/client-settings.js' {
  interface ClientSettings {
    /** Headers that are copied from the request that the app is serving. */
    propagateHeaders?: readonly string[];
  }
}

/** Copies headers from the request that the app is serving, unless the call has its own. */
export const propagateHeaders = defineFeature({
  key: 'propagateHeaders',
  schema: list(writtenHeaderName),
  stage: 'call',
  create(_context, names = []) {
    if (names.length === 0) return () => undefined;
    inboundTracking.needed = true;
    return () => (request, next) => {
      const inbound = request.call.get(INBOUND);
      if (!inbound || request.crossOrigin) return next(request);
      let headers: Record<string, string> | undefined;
      for (const name of names) {
        const value = inbound.headers[name.toLowerCase()];
        if (value === undefined || request.headers[name.toLowerCase()] !== undefined) continue;
        (headers ??= {})[name] = Array.isArray(value) ? value.join(', ') : value;
      }
      return next(headers ? request.with({ headers }) : request);
    };
  },
});

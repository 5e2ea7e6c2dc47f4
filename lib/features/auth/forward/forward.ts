import { CoApiAuthError } from '../../../errors/call-errors.js';
import { INBOUND, inboundTracking } from '../../../http/context.js';
import { defineAuthType } from '../auth.js';

declare module '../auth.js' {
  interface AuthTypes {
    forward: true;
  }
}

const BEARER = /^bearer +(\S+)$/i;
const NO_TOKEN =
  'auth.type is forward, but the inbound request has no bearer token. ' +
  'Guard the route, or pass an Authorization header with the call.';
const NO_REQUEST =
  'auth.type is forward, but the call was not made while serving an HTTP request. ' +
  'Use a client with credentials of its own, or pass an Authorization header with the call.';

/** Sends the bearer token of the request that the app is serving. */
export const forward = defineAuthType({
  type: 'forward',
  fields: {},
  create() {
    inboundTracking.needed = true;
    return (request, next) => {
      if (request.headers.authorization !== undefined) return next(request);
      const { call } = request;
      const inbound = call.get(INBOUND);
      const token = BEARER.exec(inbound?.headers.authorization ?? '')?.[1];
      if (token) return next(request.with({ headers: { authorization: `Bearer ${token}` } }));
      return Promise.reject(
        new CoApiAuthError(inbound ? NO_TOKEN : NO_REQUEST, call.describe(request)),
      );
    };
  },
});

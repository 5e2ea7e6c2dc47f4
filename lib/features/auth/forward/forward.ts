import { CoApiAuthError } from '../../../errors/call-errors.js';
import type { ClientRequest } from '../../../http/client-request.js';
import { needInboundRequests } from '../../../http/context.js';
import type {
  ClientResponse,
  ExchangeHandler,
  ExchangeInterceptor,
} from '../../../http/interceptor.js';

const BEARER = /^bearer +(\S+)$/i;
const NO_TOKEN =
  'auth.type is forward, but the inbound request has no bearer token. ' +
  'Guard the route, or pass an Authorization header with the call.';
const NO_REQUEST =
  'auth.type is forward, but the call was not made while serving an HTTP request. ' +
  'Use a client with credentials of its own, or pass an Authorization header with the call.';

/** Sends the bearer token of the request that the app is serving. */
export class ForwardTokenInterceptor implements ExchangeInterceptor {
  constructor() {
    needInboundRequests();
  }

  intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    if (request.crossOrigin || request.headers.authorization !== undefined) return next(request);
    const { call } = request;
    const token = BEARER.exec(call.inbound?.headers.authorization ?? '')?.[1];
    if (token) return next(request.with({ headers: { authorization: `Bearer ${token}` } }));
    const reason = call.inbound ? NO_TOKEN : NO_REQUEST;
    return Promise.reject(new CoApiAuthError(reason, call.describe(request)));
  }
}

import type { ClientRequest } from '../../../http/client-request.js';
import { ContextKey } from '../../../http/context.js';
import type {
  ClientResponse,
  ExchangeHandler,
  ExchangeInterceptor,
} from '../../../http/interceptor.js';
import { authError, credentialFor, valueOf } from '../credentials.js';
import {
  toExpirableToken,
  type ExpirableToken,
  type ExpirableTokenProvider,
} from './expirable-token.js';
import { isTokenCache, type CachedExpirableTokenProvider } from './token-cache.js';

/** The call has been replayed after a 401. */
const REPLAYED = new ContextKey<true>('replayed with a new token');

/**
 * Sends a provider's token as `Authorization: Bearer …`, unless the request has that header. With a
 * `CachedExpirableTokenProvider`, a 401 evicts the token and the call is replayed once.
 */
export class BearerTokenInterceptor implements ExchangeInterceptor {
  readonly #provider: ExpirableTokenProvider;
  readonly #cache: CachedExpirableTokenProvider | undefined;
  /** The header of the latest token: a long one is dear to put together for each call. */
  #latest: { token: ExpirableToken; header: string } | undefined;

  constructor(tokenProvider: ExpirableTokenProvider) {
    this.#provider = tokenProvider;
    this.#cache = isTokenCache(tokenProvider) ? tokenProvider : undefined;
  }

  intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    if (request.crossOrigin || request.headers.authorization !== undefined) return next(request);
    let kept: ExpirableToken | undefined;
    try {
      kept = this.#cache?.peek(request);
    } catch (failure) {
      return Promise.reject(authError('a token', failure, request));
    }
    return kept ? this.#send(request, kept, next) : this.#fetchAndSend(request, next);
  }

  async #fetchAndSend(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    const token = await credentialFor(request, 'a token', async () =>
      toExpirableToken(await valueOf(this.#provider.getToken(request), request)),
    );
    return this.#send(request, token, next);
  }

  #send(
    request: ClientRequest,
    token: ExpirableToken,
    next: ExchangeHandler,
  ): Promise<ClientResponse> {
    if (this.#latest?.token !== token) this.#latest = { token, header: `Bearer ${token.token}` };
    const { call } = request;
    // Read now, so that of two attempts in flight, each is replayed.
    const replayed = call.get(REPLAYED);
    const sent = next(request.withHeader('authorization', this.#latest.header));
    const cache = this.#cache;
    if (!cache) return sent;
    return sent.then((response) => {
      if (response.status !== 401) return response;
      // After a redirect the first server has acted on the request, and the 401 is another URL's.
      if (call.attemptOf({ response })?.redirected) return response;
      if (replayed) cache.trust(token, request);
      if (replayed || cache.trusts(token, request)) return response;
      cache.evict(token, request);
      if (!request.replayable) return response;
      call.context.set(REPLAYED, true);
      if (!Buffer.isBuffer(response.body)) response.body.on('error', () => {}).destroy();
      return this.intercept(request, next);
    });
  }
}

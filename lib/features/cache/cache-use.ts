import { ContextKey } from '../../http/context.js';

/** What the steps of a call that the cache may answer tell it. */
export class CacheUse {
  /** The circuit breaker's. Called before a server is asked, and throws if none may be. */
  admit: (() => void) | undefined;
  /** The circuit is not closed, so nothing is refreshed in the background. */
  circuitOpen = false;
  /** Auth's: an `Authorization` value, and a name for its holder that outlasts the token. */
  principal: { readonly authorization: string; readonly id: string } | undefined;
  /** The call has had a good answer. If it asks again, as `retry.when` may, that one would not do. */
  answered = false;
  /** The result is a stored answer, in place of a failure. */
  masksFailure = false;
}

export const CACHE_USE = new ContextKey<CacheUse>('cache use');

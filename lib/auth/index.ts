export type { AuthSettings } from './auth.settings.js';
export { BearerTokenInterceptor } from './bearer-token.interceptor.js';
export { CachedExpirableTokenProvider, type TokenCacheOptions } from './cached-token.provider.js';
export { ExpirableToken, type ExpirableTokenProvider } from './expirable-token.js';
export { HeaderSetInterceptor, type HeaderValueProvider } from './header-set.interceptor.js';
export type { RefreshTokenStore } from './oauth2/refresh-token.grant.js';
export type { Provided } from './provided.js';
export type { TokenMessage } from './auth.channels.js';

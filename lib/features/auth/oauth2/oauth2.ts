import { createHash } from 'node:crypto';
import type { AssemblyContext, Lazy } from '../../../client/assembly-context.js';
import { sameOrigin } from '../../../http/base-url.js';
import type { ResolvedClientSettings } from '../../../settings/client-settings.js';
import { forOtherServer } from '../../../transport/connection-settings.js';
import type { FieldNamer } from '../auth.js';
import type { ExpirableTokenProvider } from '../tokens/expirable-token.js';
import {
  CachedExpirableTokenProvider,
  DEFAULT_FETCH_TIMEOUT,
  isTokenCache,
} from '../tokens/token-cache.js';
import { AuthorizationServerApi } from './authorization-server.js';
import { clientAuthentication } from './client-authentication.js';
import type { AuthSettings } from './oauth2-settings.js';
import { RefreshTokenGrant, type RefreshTokenStore } from './refresh-token-grant.js';
import { clientCredentialsGrant, OAuth2TokenProvider, type Grant } from './token-provider.js';

/** One client's auth settings, with all the fields that their type needs. */
export interface AuthAssembly {
  readonly auth: AuthSettings;
  readonly settings: ResolvedClientSettings;
  readonly context: AssemblyContext;
  readonly nameOf: FieldNamer;
  /** Runs `build`, and reports an invalid value as a problem of the field. */
  checked<T>(field: keyof AuthSettings, build: () => T): T | undefined;
}

/** The cache in front of `auth.provider`, shared by the clients with the same provider and key. */
export function providerCache(assembly: AuthAssembly): Lazy<CachedExpirableTokenProvider> {
  const { auth, context, nameOf } = assembly;
  const { provider: reference, key, maxKeys } = auth;
  if (key && isTokenCache(typeof reference === 'function' ? reference.prototype : reference)) {
    context.report(`${nameOf('key')} is set for a provider that is a cache. Give the key to it.`);
  }
  const provider = context.resolve<ExpirableTokenProvider>(
    reference!,
    'getToken',
    nameOf('provider'),
  );
  const options = { key, maxKeys, timeout: timeoutOf(assembly) };
  return {
    get value() {
      const { value } = provider;
      // A second cache would hide the keys and the evictions of the first.
      if (isTokenCache(value)) return value;
      const id = sharingKey('provider', [identityOf(value), identityOf(key), maxKeys]);
      return context.shared(id, () => new CachedExpirableTokenProvider(value, options));
    },
  };
}

/** The cache of an OAuth2 token, shared by the clients that would make the same token request. */
export function oauth2Cache(assembly: AuthAssembly): CachedExpirableTokenProvider | undefined {
  const { auth, settings, context, checked } = assembly;
  const { issuer, tokenUrl, audience, resource } = auth;
  const credentials = { ...auth, clientId: auth.clientId! };
  const authenticate = checked('privateKey', () => clientAuthentication(credentials));
  if (!authenticate) return undefined;
  const scopes = [auth.scope ?? []].flat().join(' ').match(/\S+/g) ?? [];
  const target = {
    ...(scopes.length > 0 && { scope: scopes.join(' ') }),
    ...(audience && { audience }),
    ...(resource && { resource }),
  };
  const rotates = auth.grant === 'refresh_token';
  const grant = rotates ? refreshGrant(assembly) : clientCredentialsGrant;
  // An answer that is given up may hold the only valid refresh token.
  const timeout = Math.max(timeoutOf(assembly), rotates ? DEFAULT_FETCH_TIMEOUT : 0);
  const id = sharingKey('oauth2', [
    [issuer, tokenUrl, auth.clientId, auth.clientSecret, auth.authMethod, identityOf(grant)],
    [auth.privateKey, auth.keyId, auth.algorithm, auth.assertionAudience],
    [[...new Set(scopes)].sort(), audience, resource],
    // A token may be bound to the client certificate (RFC 8705).
    settings.tls?.cert ?? settings.tls?.pfx?.toString('base64'),
    // A client that checks certificates takes no token that was fetched without the check.
    settings.tls?.rejectUnauthorized === false,
    // A transport of the user's own, such as a mock, may not lead to the same server.
    typeof settings.transport === 'string' ? undefined : identityOf(settings.transport),
  ]);
  const ownServer = sameOrigin(new URL((tokenUrl ?? issuer)!), settings.baseUrl);
  return context.shared(id, (owner) => {
    const api = owner.internalClient(
      AuthorizationServerApi,
      {
        mode: 'sync',
        maxRedirects: 0,
        maxResponseSize: '1mb',
        timeout,
        ...(rotates && { readTimeout: 0 }),
      },
      ownServer ? settings : forOtherServer(settings),
    );
    const options = { api, issuer, tokenUrl, authenticate, grant, target };
    return new CachedExpirableTokenProvider(new OAuth2TokenProvider(options), { timeout });
  });
}

/** Clients share a refresh token even when their scopes differ: it is valid only once. */
function refreshGrant(assembly: AuthAssembly): Grant {
  const { auth, context, nameOf } = assembly;
  const { refreshToken, refreshTokenStore: reference } = auth;
  const place = nameOf('refreshTokenStore');
  const store = reference && context.resolve<RefreshTokenStore>(reference, 'load', place);
  const source = refreshToken || identityOf(reference);
  const id = sharingKey('refresh', [auth.issuer, auth.tokenUrl, auth.clientId, source]);
  const shared = context.shared(id, () => ({
    reference,
    grant: new RefreshTokenGrant(refreshToken, store, timeoutOf(assembly)),
  }));
  if (shared.reference !== reference) {
    context.report(`${place} differs between clients with one refresh token. Give them the same.`);
  }
  context.beforeClose(() => shared.grant.settled());
  return shared.grant;
}

/** Calls may wait without limit, but a shared fetch that hangs would block all later ones. */
function timeoutOf({ settings }: AuthAssembly): number {
  return settings.timeout || DEFAULT_FETCH_TIMEOUT;
}

function sharingKey(kind: string, parts: readonly unknown[]): string {
  return `auth:${kind}:${createHash('sha256').update(JSON.stringify(parts)).digest('hex')}`;
}

const identities = new WeakMap<object, number>();
let lastIdentity = 0;

function identityOf(value: object | undefined): number | undefined {
  if (value && !identities.has(value)) identities.set(value, ++lastIdentity);
  return value && identities.get(value);
}

import { identityOf, sharingKey, type FeatureContext } from '../../../client/feature-context.js';
import { defineAuthType } from '../auth.js';
import { FieldCheck } from '../field-check.js';
import { BearerTokenInterceptor } from '../tokens/bearer-token-interceptor.js';
import {
  CachedExpirableTokenProvider,
  DEFAULT_FETCH_TIMEOUT,
  fetchTimeoutOf,
} from '../tokens/token-cache.js';
import { AuthorizationServerApi } from './authorization-server.js';
import { clientAuthentication } from './client-authentication.js';
import {
  checkOAuth2,
  oauth2Fields,
  type OAuth2Settings,
  type RefreshTokenStore,
} from './oauth2-settings.js';
import { RefreshTokenGrant } from './refresh-token-grant.js';
import { clientCredentialsGrant, OAuth2TokenProvider, type Grant } from './token-provider.js';

/** Tokens from an authorization server. */
export const oauth2 = defineAuthType({
  type: 'oauth2',
  fields: oauth2Fields,
  check: checkOAuth2,
  create(settings, context) {
    const cache = tokenCacheOf(settings, context);
    const tokens = cache && new BearerTokenInterceptor(cache);
    return tokens && ((request, next) => tokens.intercept(request, next));
  },
});

/** The cache of an OAuth2 token, shared by the clients that would make the same token request. */
function tokenCacheOf(
  auth: OAuth2Settings,
  context: FeatureContext,
): CachedExpirableTokenProvider | undefined {
  const settings = context.settings.values;
  const { issuer, tokenUrl, audience, resource } = auth;
  const credentials = { ...auth, clientId: auth.clientId! };
  const authenticate = new FieldCheck(auth, context).valid('privateKey', () =>
    clientAuthentication(credentials),
  );
  if (!authenticate) return undefined;
  const scopes = [auth.scope ?? []].flat().join(' ').match(/\S+/g) ?? [];
  const target = {
    ...(scopes.length > 0 && { scope: scopes.join(' ') }),
    ...(audience && { audience }),
    ...(resource && { resource }),
  };
  const rotates = auth.grant === 'refresh_token';
  const grant = rotates ? refreshGrant(auth, context) : clientCredentialsGrant;
  // An answer that is given up may hold the only valid refresh token.
  const timeout = Math.max(fetchTimeoutOf(context), rotates ? DEFAULT_FETCH_TIMEOUT : 0);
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
  return context.shared(id, (owner) => {
    const api = owner.createClient(
      AuthorizationServerApi,
      {
        mode: 'sync',
        maxRedirects: 0,
        maxResponseSize: '1mb',
        bigIntegers: 'number',
        timeout,
        ...(rotates && { readTimeout: 0 }),
      },
      tokenUrl ?? issuer,
    );
    const options = { api, issuer, tokenUrl, authenticate, grant, target };
    return new CachedExpirableTokenProvider(new OAuth2TokenProvider(options), { timeout });
  });
}

/** Clients share a refresh token even when their scopes differ: it is valid only once. */
function refreshGrant(auth: OAuth2Settings, context: FeatureContext): Grant {
  const { refreshToken, refreshTokenStore: reference } = auth;
  const place = context.nameOf('refreshTokenStore');
  const store = reference && context.resolve<RefreshTokenStore>(reference, 'load', place);
  const source = refreshToken || identityOf(reference);
  const id = sharingKey('refresh', [auth.issuer, auth.tokenUrl, auth.clientId, source]);
  const shared = context.shared(id, () => ({
    reference,
    grant: new RefreshTokenGrant(refreshToken, store, fetchTimeoutOf(context)),
  }));
  if (shared.reference !== reference) {
    context.report(`${place} differs between clients with one refresh token. Give them the same.`);
  }
  context.app.on('drained', () => shared.grant.settled());
  return shared.grant;
}

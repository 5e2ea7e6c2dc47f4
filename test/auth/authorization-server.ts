import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { jest } from '@jest/globals';
import { onCleanup } from '../support/cleanup.js';
import { startEcho } from './support.js';

// It warns about every Node before 22 as it loads.
const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
const { Provider } = await import('oidc-provider');
warn.mockRestore();

export const TOKEN_LIFE = 600_000;
const SCOPE = 'openid offline_access read write';

/** A key pair: the private half as PEM, and both as JWKs. */
export function keyPair(type, options) {
  const { privateKey, publicKey } = generateKeyPairSync(type, options);
  return {
    pem: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    jwk: { ...publicKey.export({ format: 'jwk' }) },
    privateJwk: { ...privateKey.export({ format: 'jwk' }) },
  };
}

export const rsa = keyPair('rsa', { modulusLength: 2048 });

/**
 * oidc-provider on loopback with one client, `shop`, and an API that accepts only its live tokens.
 * It replaces a refresh token at each use, and revokes the grant when it sees an old one.
 */
export async function startAuthorizationServer(client, configuration = {}) {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => new Promise((resolve) => server.close(resolve).closeAllConnections()));
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const life = TOKEN_LIFE / 1000;
  const grant_types = ['client_credentials', 'refresh_token', 'authorization_code'];
  // It warns that its storage is in memory.
  jest.spyOn(console, 'warn').mockImplementation(() => {});
  const provider = new Provider(issuer, {
    jwks: { keys: [rsa.privateJwk] },
    cookies: { keys: ['test'] },
    scopes: SCOPE.split(' '),
    features: { clientCredentials: { enabled: true }, devInteractions: { enabled: false } },
    findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    rotateRefreshToken: true,
    clockTolerance: 0,
    ttl: {
      ClientCredentials: life,
      AccessToken: life,
      IdToken: life,
      Grant: 1e5,
      RefreshToken: 1e5,
    },
    ...configuration,
  });
  // Not a static client: those are cloned, and it takes Jest's clones for no plain objects.
  const registration = { client_id: 'shop', grant_types, redirect_uris: [`${issuer}/back`] };
  await provider.Client.adapter.upsert('shop', { ...registration, ...client });
  const tokenRequests = [];
  const paths = [];
  provider.use(async (context, next) => {
    paths.push(context.path);
    await next();
    if (context.path !== '/token') return;
    const { headers, oidc, status, body } = context;
    tokenRequests.push({ headers, form: { ...oidc.body }, status, answer: body });
  });
  server.on('request', provider.callback());

  const find = async (token) =>
    (await provider.ClientCredentials.find(token)) ?? provider.AccessToken.find(token);
  const api = await startEcho(async (token) => Boolean(token && (await find(token))));

  /** The refresh token that a login of `accountId` would have left. */
  async function login(accountId = 'ada') {
    const grant = new provider.Grant({ accountId, clientId: 'shop' });
    grant.addOIDCScope(SCOPE);
    const details = { accountId, grantId: await grant.save(), scope: SCOPE };
    const shop = await provider.Client.find('shop');
    return new provider.RefreshToken({
      ...details,
      client: shop,
      gty: 'authorization_code',
    }).save();
  }

  return { issuer, api, tokenRequests, paths, find, login };
}

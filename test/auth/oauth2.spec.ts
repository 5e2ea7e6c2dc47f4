import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import jsonwebtoken from 'jsonwebtoken';
import { CoApiAuthError, getCoApiToken } from 'nestjs-coapi';
import { captureLogs, clientOf, failureOf, startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { keyPair, rsa, startAuthorizationServer, TOKEN_LIFE } from './authorization-server.js';
import { authorizations, deferred, EchoApi, loggedForms, stopClock, times } from './support.js';

/** It needs the form-encoding that RFC 6749 asks for inside the Basic header. */
const clientSecret = 'p@ss: w+rd/%41&=';
const ec = keyPair('ec', { namedCurve: 'P-256' });
const withSecret = { client_secret: clientSecret };
const withKeys = (...keys) => ({ token_endpoint_auth_method: 'private_key_jwt', jwks: { keys } });

function settingsFor({ issuer, api }, auth = { clientSecret }) {
  const oauth2 = { type: 'oauth2', ...(!auth.tokenUrl && { issuer }), clientId: 'shop', ...auth };
  return { baseUrl: api.url, auth: oauth2, maxConnections: 50 };
}

/** A client in an application of its own, as after a restart. */
async function shop(server, auth) {
  const app = await startApp({ apis: [{ api: EchoApi, ...settingsFor(server, auth) }] });
  return app.get(EchoApi);
}

/** The clients of one application, one for each of the auth settings. */
async function shops(server, ...auths) {
  const apis = auths.map((auth, i) => ({
    api: EchoApi,
    name: `c${i}`,
    ...settingsFor(server, auth),
  }));
  const app = await startApp({ apis });
  return apis.map(({ name }) => app.get(getCoApiToken(name)));
}

const tokenOf = async (api) => (await api.get()).authorization.slice('Bearer '.length);

function methodOf({ headers, form }) {
  const used = [
    headers.authorization && 'client_secret_basic',
    form.client_secret && 'client_secret_post',
    form.client_assertion && 'private_key_jwt',
  ];
  return used.filter(Boolean).join() || 'none';
}

describe.each(['client_credentials', 'refresh_token'])('the %s grant of oidc-provider', (grant) => {
  const post = 'client_secret_post';
  const methods = [
    ['client_secret_basic', withSecret, { clientSecret }],
    [post, { ...withSecret, token_endpoint_auth_method: post }, { clientSecret, authMethod: post }],
    ['private_key_jwt', withKeys(rsa.jwk), { privateKey: rsa.pem }],
    ['private_key_jwt', withKeys(ec.jwk), { privateKey: ec.pem }],
  ];
  const grant_types = ['authorization_code', 'refresh_token'];
  const publicClient = { token_endpoint_auth_method: 'none', grant_types };
  if (grant === 'refresh_token') methods.push(['none', publicClient, { authMethod: 'none' }]);

  it.each(methods)('gives tokens that are accepted, by %s', async (method, client, credentials) => {
    const advance = stopClock();
    const server = await startAuthorizationServer(client);
    const refresh = grant === 'refresh_token' && { refreshToken: await server.login() };
    const api = await shop(server, { ...credentials, grant, scope: ['read', 'write'], ...refresh });
    for (let round = 0; round < 3; round++) {
      const token = await server.find(await tokenOf(api));
      expect(token).toMatchObject({ clientId: 'shop', scope: 'read write' });
      advance(TOKEN_LIFE);
    }
    expect(server.tokenRequests.map(methodOf)).toEqual([method, method, method]);
    expect(server.tokenRequests.map(({ form }) => form.grant_type)).toEqual([grant, grant, grant]);
    expect(server.paths.filter((path) => path.includes('well-known'))).toHaveLength(1);
    expect(server.api.requests).toHaveLength(3);
  });

  it('serves 1,000 concurrent calls across an expiry with one token request', async () => {
    const advance = stopClock();
    const server = await startAuthorizationServer(withSecret);
    const refresh = grant === 'refresh_token' && { refreshToken: await server.login() };
    const api = await shop(server, { clientSecret, grant, ...refresh });
    const old = await tokenOf(api);
    advance(TOKEN_LIFE - 61_000);
    // Half take the old token, and reach the API only after it has expired.
    const before = times(500, () => tokenOf(api));
    await new Promise((resolve) => setImmediate(resolve));
    advance(61_000);
    const [, after] = await Promise.all([before, times(500, () => tokenOf(api))]);
    expect(server.tokenRequests).toHaveLength(2);
    expect(new Set(after)).toEqual(new Set([server.tokenRequests[1].answer.access_token]));
    expect(authorizations(server.api).slice(1)).toContain(`Bearer ${old}`);
  });
});

describe('OAuth2 against oidc-provider', () => {
  it('needs only env lines', async () => {
    const server = await startAuthorizationServer(withSecret);
    Object.assign(process.env, {
      COAPI_CLIENTS_ECHO_API_BASE_URL: server.api.url,
      COAPI_CLIENTS_ECHO_API_AUTH_TYPE: 'oauth2',
      COAPI_CLIENTS_ECHO_API_AUTH_ISSUER: `${server.issuer}/`,
      COAPI_CLIENTS_ECHO_API_AUTH_CLIENT_ID: 'shop',
      COAPI_CLIENTS_ECHO_API_AUTH_CLIENT_SECRET: clientSecret,
      COAPI_CLIENTS_ECHO_API_AUTH_SCOPE: 'read write',
    });
    const app = await startApp({ apis: [{ api: EchoApi }] });
    expect((await server.find(await tokenOf(app.get(EchoApi)))).scope).toBe('read write');
  });

  it('skips discovery with a tokenUrl, and works with no Nest application', async () => {
    const server = await startAuthorizationServer(withSecret);
    const auth = { tokenUrl: `${server.issuer}/token`, clientSecret };
    await clientOf(EchoApi, settingsFor(server, auth)).get();
    expect(server.paths).toEqual(['/token']);
  });

  it('posts the secret to a server that lists only that method', async () => {
    const client = { ...withSecret, token_endpoint_auth_method: 'client_secret_post' };
    const clientAuthMethods = ['client_secret_post'];
    const server = await startAuthorizationServer(client, { clientAuthMethods });
    await (await shop(server)).get();
    expect(server.tokenRequests.map(methodOf)).toEqual(['client_secret_post']);
  });

  it('signs with a key file, and the given key id, algorithm and audience', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'coapi-auth-'));
    onCleanup(() => rmSync(folder, { recursive: true }));
    const privateKey = join(folder, 'key.pem');
    writeFileSync(privateKey, rsa.pem);
    const server = await startAuthorizationServer(withKeys({ ...rsa.jwk, kid: 'k2' }));
    const signing = { keyId: 'k2', algorithm: 'PS256', assertionAudience: server.issuer };
    await (await shop(server, { privateKey, ...signing })).get();
    const assertion = server.tokenRequests[0].form.client_assertion;
    expect(jsonwebtoken.decode(assertion, { complete: true })).toMatchObject({
      header: { kid: 'k2', alg: 'PS256' },
      payload: { aud: server.issuer },
    });
  });

  it('replaces a token that the server has revoked', async () => {
    const server = await startAuthorizationServer(withSecret);
    const api = await shop(server);
    const first = await tokenOf(api);
    await (await server.find(first)).destroy();
    expect(await tokenOf(api)).not.toBe(first);
  });

  it('shares a token only between clients with the same credentials and target', async () => {
    const server = await startAuthorizationServer(withSecret);
    const [wrongSecret, ...apis] = await shops(
      server,
      { clientSecret: 'wrong', scope: 'read write' },
      { clientSecret, scope: 'read write' },
      { clientSecret, scope: ['write', 'read'] },
      { clientSecret, scope: 'read' },
      { clientSecret, scope: 'read', audience: 'ledger' },
    );
    const tokens = await Promise.all(apis.map(tokenOf));
    expect(tokens.map((token) => tokens.indexOf(token))).toEqual([0, 0, 2, 3]);
    expect(server.tokenRequests).toHaveLength(3);
    expect((await failureOf(wrongSecret.get())).code).toBe('invalid_client');
  });

  const refreshing = { clientSecret, grant: 'refresh_token', refreshToken: 'hunter2-refresh' };
  it.each([
    ['invalid_client', withSecret, { clientSecret: 'hunter2-wrong' }],
    ['invalid_client', withKeys(rsa.jwk), { privateKey: ec.pem }],
    ['invalid_scope', { ...withSecret, scope: 'read' }, { clientSecret, scope: 'write' }],
    ['invalid_target', withSecret, { clientSecret, resource: 'urn:unknown' }],
    ['invalid_grant', withSecret, refreshing],
  ])('reports a refusal as %s, with no secret', async (code, client, auth) => {
    const logs = captureLogs();
    const server = await startAuthorizationServer(client);
    const apis = [{ api: EchoApi, ...settingsFor(server, auth) }];
    const error = await failureOf((await startApp({ debug: true, apis })).get(EchoApi).get());
    expect(error).toBeInstanceOf(CoApiAuthError);
    expect(error).toMatchObject({ code, client: 'EchoApi', operation: 'get' });
    expect(error.message).toContain(code);
    expect(server.api.requests).toEqual([]);
    expect(server.tokenRequests).toHaveLength(1);
    const [{ headers, form }] = server.tokenRequests;
    const proof = form.client_assertion ?? headers.authorization.slice('Basic '.length);
    for (const secret of ['hunter2', clientSecret, proof, ec.pem.split('\n')[1]]) {
      expect(loggedForms(error) + logs.join('\n')).not.toContain(secret);
    }
  });
});

describe('a refresh token that oidc-provider rotates', () => {
  async function setUp() {
    const advance = stopClock();
    const server = await startAuthorizationServer(withSecret);
    const auth = { clientSecret, grant: 'refresh_token', refreshToken: await server.login() };
    const store = {
      load: jest.fn(async () => store.token),
      save: jest.fn(async (token) => (store.token = token)),
    };
    return { advance, server, auth, store, stored: { ...auth, refreshTokenStore: store } };
  }

  it('survives a restart in the store', async () => {
    const { server, store, stored } = await setUp();
    await (await shop(server, stored)).get();
    expect(store.token).toBe(server.tokenRequests[0].answer.refresh_token);
    await (await shop(server, stored)).get();
    await (await shop(server, { ...stored, refreshToken: undefined })).get();
    expect(server.tokenRequests.map(({ status }) => status)).toEqual([200, 200, 200]);
  });

  it('is lost without a store, as one warning says', async () => {
    const logs = captureLogs();
    const { advance, server, auth } = await setUp();
    const api = await shop(server, auth);
    await api.get();
    advance(TOKEN_LIFE);
    await api.get();
    expect(logs.filter((line) => /^warn: .*refreshTokenStore/.test(line))).toHaveLength(1);
    expect((await failureOf((await shop(server, auth)).get())).code).toBe('invalid_grant');
  });

  it('is used in turn by clients with different scopes', async () => {
    const { server, auth } = await setUp();
    const apis = await shops(server, { ...auth, scope: 'read' }, { ...auth, scope: 'write' });
    const tokens = await Promise.all(apis.map(async (api) => server.find(await tokenOf(api))));
    expect(tokens.map(({ scope }) => scope)).toEqual(['read', 'write']);
  });

  it('cannot have two stores', async () => {
    const { server, auth, stored } = await setUp();
    await expect(shops(server, auth, stored)).rejects.toThrow(/differs between clients/);
  });

  it('stays in memory when it cannot be saved', async () => {
    const logs = captureLogs();
    const { advance, server, auth, store, stored } = await setUp();
    store.token = auth.refreshToken;
    store.save.mockImplementation((token) => Promise.reject(new Error(`cannot write ${token}`)));
    const api = await shop(server, stored);
    await api.get();
    advance(TOKEN_LIFE);
    await api.get();
    expect(logs).toContainEqual(expect.stringMatching(/^error: .* cannot write \*\*\*$/));
  });

  it('is replaced by a new login in the store', async () => {
    const { advance, server, store, stored } = await setUp();
    const api = await shop(server, stored);
    await api.get();
    store.token = await server.login('grace');
    advance(TOKEN_LIFE);
    expect((await server.find(await tokenOf(api))).accountId).toBe('grace');
  });

  it.each([
    ['is empty', () => null, /is empty/],
    ['fails', () => Promise.reject(new Error('no database')), /could not load.*no database/],
    ['gives a row', () => ({ token: 'x' }), /as text/],
    ['hangs', () => deferred().promise, /within 2000 ms/, 2000],
  ])('waits for the next call when the store %s', async (...[, load, message, timeout]) => {
    const { server, auth, store, stored } = await setUp();
    store.token = auth.refreshToken;
    store.load.mockImplementationOnce(load);
    const settings = settingsFor(server, { ...stored, refreshToken: undefined });
    const api = clientOf(EchoApi, { ...settings, timeout });
    expect((await failureOf(api.get({ timeout: '10s' }))).message).toMatch(message);
    expect(await server.find(await tokenOf(api))).toMatchObject({ accountId: 'ada' });
  });
});

import { generateKeyPairSync } from 'node:crypto';
import { CachedExpirableTokenProvider, CoApiDefinitionError } from 'nestjs-coapi';
import { failureOf, startApp } from '../support/app.js';
import { EchoApi, loggedForms } from './support.js';

const pem = { type: 'pkcs8', format: 'pem' };
const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const privateKey = ec.privateKey.export(pem);
const publicKey = ec.publicKey.export({ type: 'spki', format: 'pem' });
const edwards = generateKeyPairSync('ed25519').privateKey.export(pem);
const provider = { getToken: () => 'hunter2' };
const key = () => 'user';
const oauth2 = { type: 'oauth2', issuer: 'http://127.0.0.1:1', clientId: 'shop' };
const withSecret = { ...oauth2, clientSecret: 'hunter2' };

function startUpError(auth) {
  const apis = [{ api: EchoApi, name: 'Pay', baseUrl: 'http://127.0.0.1:1', auth }];
  return failureOf(Promise.resolve().then(() => startApp({ apis })));
}

describe('auth settings that stop start-up', () => {
  it('are all listed, each with its env name', async () => {
    const error = await startUpError({ type: 'oauth2', clientSecret: 'x', username: 'u' });
    expect(error).toBeInstanceOf(CoApiDefinitionError);
    expect(error.problems).toEqual([
      'clients.Pay.auth.username (COAPI_CLIENTS_PAY_AUTH_USERNAME) belongs to auth.type basic, not to oauth2. Remove it.',
      'clients.Pay.auth.issuer (COAPI_CLIENTS_PAY_AUTH_ISSUER) or clients.Pay.auth.tokenUrl (COAPI_CLIENTS_PAY_AUTH_TOKEN_URL) is missing: auth.type oauth2 needs it.',
      'clients.Pay.auth.clientId (COAPI_CLIENTS_PAY_AUTH_CLIENT_ID) is missing: auth.type oauth2 needs it.',
    ]);
  });

  it('include a password whose env variable is empty', async () => {
    process.env.COAPI_CLIENTS_PAY_AUTH_PASSWORD = '';
    const error = await startUpError({ type: 'basic', username: 'u' });
    expect(error.message).toMatch(/auth\.password .* is missing/);
  });

  it.each([
    [/auth\.type .* is missing/, { token: 'hunter2' }],
    [/auth\.type .* is missing/, true],
    [/must be one of bearer/, { type: 'digest' }],
    [/auth\.token .* or .*auth\.provider.* is missing/, { type: 'bearer' }],
    [/auth\.token .* or .*auth\.provider.* is missing/, { type: 'bearer', token: '' }],
    [/both set/, { type: 'bearer', token: 'hunter2', provider }],
    [/auth\.token .*Leave out "Bearer "/, { type: 'bearer', token: 'Bearer hunter2' }],
    [/auth\.key.* goes with auth\.provider/, { type: 'bearer', token: 'hunter2', key }],
    [/auth\.maxKeys .* goes with auth\.key/, { type: 'bearer', provider, maxKeys: 5 }],
    [/getToken\(\)/, { type: 'bearer', provider: {} }],
    [/getToken\(\)/, { type: 'bearer', provider: class NoProvider {} }],
    [/is a cache/, { type: 'bearer', provider: new CachedExpirableTokenProvider(provider), key }],
    [/auth\.password .* is missing/, { type: 'basic', username: 'u' }],
    [/auth\.password .* is missing/, { type: 'basic', username: 'u', password: '${unset:}' }],
    [/auth\.username .* colon/, { type: 'basic', username: 'u:hunter2', password: 'p' }],
    [/auth\.header .* or .*auth\.query .* is missing/, { type: 'apiKey', value: 'hunter2' }],
    [/both set/, { type: 'apiKey', header: 'k', query: 'k', value: 'hunter2' }],
    [/auth\.value .* is missing/, { type: 'apiKey', header: 'k' }],
    [/auth\.header .* not valid/, { type: 'apiKey', header: 'a b', value: 'hunter2' }],
    [/auth\.value .* line break/, { type: 'apiKey', header: 'k', value: 'hunter2\nx: y' }],
    [/auth\.token .* not to forward/, { type: 'forward', token: 'hunter2' }],
    [/auth\.clientSecret .* or .*auth\.privateKey .* is missing/, oauth2],
    [/both set/, { ...withSecret, tokenUrl: 'http://127.0.0.1:1/token' }],
    [/both set/, { ...withSecret, privateKey }],
    [/http or https URL/, { ...withSecret, issuer: 'login.example' }],
    [/no credentials/, { ...withSecret, issuer: 'http://shop:hunter2@127.0.0.1:1' }],
    [/cannot have a query/, { ...withSecret, issuer: 'http://127.0.0.1:1?a=b' }],
    [/private_key_jwt needs it/, { ...withSecret, authMethod: 'private_key_jwt' }],
    [/is not used by auth\.authMethod none/, { ...withSecret, authMethod: 'none' }],
    [/auth\.keyId .* goes with auth\.privateKey/, { ...withSecret, keyId: 'k' }],
    [/auth\.refreshToken .* is missing/, { ...withSecret, grant: 'refresh_token' }],
    [/needs auth\.grant refresh_token/, { ...withSecret, refreshToken: 'hunter2' }],
    [/auth\.privateKey .* not a private key/, { ...oauth2, privateKey: publicKey }],
    [/auth\.privateKey .* ed25519/, { ...oauth2, privateKey: edwards }],
    [/cannot sign with RS256/, { ...oauth2, privateKey, algorithm: 'RS256' }],
    [/auth\.privateKey/, { ...oauth2, privateKey: 'hunter2' }],
  ])('%p, with no secret quoted', async (message, auth) => {
    const error = await startUpError(auth);
    expect(error).toBeInstanceOf(CoApiDefinitionError);
    expect(error.message).toMatch(message);
    expect(loggedForms(error)).not.toMatch(/hunter2|BEGIN PRIVATE KEY-----\s+\w/);
  });
});

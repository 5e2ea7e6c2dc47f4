import { createPublicKey } from 'node:crypto';
import { parseEnv } from 'node:util';
import jsonwebtoken from 'jsonwebtoken';
import { generate } from 'selfsigned';
import { MockTransport } from 'nestjs-coapi/testing';
import { EchoApi } from '../auth/support.js';
import { captureLogs, startApp } from '../support/app.js';
import { readPage } from './examples.js';

const { private: key, cert } = await generate([{ name: 'commonName', value: 'shop' }]);
const PEM = { './key.pem': key, './cert.pem': cert };

/** The token request that a vendor's lines of docs/auth.md make. */
async function tokenRequestOf(vendor) {
  const logs = captureLogs();
  const lines = new RegExp(`^# ${vendor}.*\n((COAPI.*\n)+)`, 'm').exec(readPage('docs/auth.md'))[1];
  for (const [name, value] of Object.entries(parseEnv(lines)))
    process.env[name] = PEM[value] ?? value.replace('…', 'secret');
  const transport = new MockTransport();
  transport.on(EchoApi, 'get', { client: vendor }).reply({});
  const apis = [{ api: EchoApi, name: vendor, baseUrl: 'http://api.test', transport }];
  await (await startApp({ apis })).get(EchoApi).get();
  expect(logs.filter((line) => line.startsWith('warn'))).toEqual([]);
  const { url, headers, body } = transport.tokenRequests.at(-1);
  const jwt = body.assertion ?? body.client_assertion;
  const signed = jwt && jsonwebtoken.verify(jwt, createPublicKey(key), { complete: true });
  return { url, basic: 'authorization' in headers, ...body, ...signed };
}

const JWT_BEARER = 'urn:ietf:params:oauth:grant-type:jwt-bearer';

it.each(
  Object.entries({
    Entra: {
      scope: 'https://graph.microsoft.com/.default',
      header: { alg: 'PS256', 'x5t#S256': expect.any(String) },
      payload: { aud: expect.stringMatching(/v2\.0\/token$/), nbf: expect.any(Number) },
    },
    Auth0: { basic: false, client_secret: 'secret', audience: 'https://ledger.example.com' },
    Okta: { basic: true, grant_type: 'client_credentials', scope: 'ledger.read' },
    Keycloak: { basic: true, grant_type: 'client_credentials' },
    Google: {
      grant_type: JWT_BEARER,
      payload: {
        aud: 'https://oauth2.googleapis.com/token',
        scope: expect.stringMatching(/^http/),
      },
    },
    Salesforce: {
      grant_type: JWT_BEARER,
      payload: { aud: 'https://login.salesforce.com', sub: 'integration@example.com' },
    },
    Zoom: { basic: true, grant_type: 'account_credentials', account_id: 'secret' },
  }),
)('asks %s for a token with the documented settings alone', async (vendor, expected) => {
  expect(await tokenRequestOf(vendor)).toMatchObject(expected);
});

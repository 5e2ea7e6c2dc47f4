import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import jsonwebtoken from 'jsonwebtoken';
import { CoApiModule } from 'nestjs-coapi';
import { EchoApi, loggedForms, startEcho } from '../auth/support.js';
import { clientOf, failureOf } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { directoryWith, eventually, freePort, runTool, startPeer } from './support/peer.js';

const VERSION = '26.7.3';
const { key, cert } = (await certificates()).client;

const audience = (client) => ({
  name: client,
  protocol: 'openid-connect',
  protocolMapper: 'oidc-audience-mapper',
  config: { 'included.client.audience': client, 'access.token.claim': 'true' },
});
const client = (clientId, more?) => ({
  clientId,
  secret: `${clientId} secret&+`,
  serviceAccountsEnabled: true,
  ...more,
});
const REALM = {
  realm: 'shop',
  enabled: true,
  clients: [
    client('ledger'),
    client('web', { protocolMappers: [audience('gateway')] }),
    client('gateway', {
      attributes: { 'standard.token.exchange.enabled': 'true' },
      protocolMappers: [audience('ledger')],
    }),
    client('signer', {
      clientAuthenticatorType: 'client-jwt',
      attributes: { 'jwt.credential.certificate': cert.replace(/-.*-|\s/g, '') },
    }),
  ],
};

let issuer;

beforeAll(async () => {
  const cwd = directoryWith({});
  const artifact = `-Dartifact=org.keycloak:keycloak-quarkus-dist:${VERSION}:tar.gz`;
  const copy = ['-B', '-q', 'dependency:copy', artifact, '-DoutputDirectory=.'];
  await runTool({ command: 'mvn', args: copy, cwd, aptPackage: 'maven' });
  const archive = `keycloak-quarkus-dist-${VERSION}.tar.gz`;
  await runTool({ command: 'tar', args: ['xf', archive, '--strip-components=1'], cwd });
  mkdirSync(join(cwd, 'data'));
  const realms = directoryWith({ 'shop-realm.json': JSON.stringify(REALM) });
  await runTool({ command: 'cp', args: ['-r', realms, 'data/import'], cwd });
  const port = await freePort();
  const { url } = await startPeer({
    command: 'env',
    args: [
      'JAVA_OPTS_APPEND=-XX:TieredStopAtLevel=1',
      ...['bin/kc.sh', 'start-dev', '--import-realm'],
      ...['--http-host=127.0.0.1', `--http-port=${port}`],
    ],
    cwd,
    aptPackage: 'openjdk-17-jdk-headless',
    port,
    startLimit: 300_000,
  });
  issuer = `${url}/realms/shop`;
  await eventually(async () => expect((await fetch(issuer)).status).toBe(200), 200_000);
}, 900_000);

const authOf = (clientId) => ({
  type: 'oauth2',
  issuer,
  clientId,
  clientSecret: client(clientId).secret,
});
const claimsOf = (authorization) => jsonwebtoken.decode(authorization.slice('Bearer '.length));

async function authorizationOf(auth) {
  return (await clientOf(EchoApi, { baseUrl: (await startEcho()).url, auth }).get()).authorization;
}

it.each([undefined, 'client_secret_post'])('grants client credentials (%s)', async (authMethod) => {
  const claims = claimsOf(await authorizationOf({ ...authOf('web'), authMethod }));
  expect(claims).toMatchObject({ iss: issuer, azp: 'web' });
});

it('refuses a wrong secret, which the error does not show', async () => {
  const error = await failureOf(authorizationOf({ ...authOf('web'), clientSecret: 'hunter2' }));
  expect(error).toMatchObject({ name: 'CoApiAuthError', code: 'unauthorized_client' });
  expect(loggedForms(error)).not.toContain('hunter2');
});

it("takes a certificate's assertion", async () => {
  const auth = { type: 'oauth2', issuer, clientId: 'signer', privateKey: key, certificate: cert };
  expect(claimsOf(await authorizationOf(auth)).azp).toBe('signer');
});

it("exchanges a caller's token for one of another audience", async () => {
  const auth = { ...authOf('gateway'), grant: 'token_exchange', audience: 'ledger' };
  const apis = [{ api: EchoApi, baseUrl: (await startEcho()).url, auth }];

  @Controller()
  class Gateway {
    constructor(private readonly api: EchoApi) {}

    @Get()
    get() {
      return this.api.get().catch(({ code }) => ({ code }));
    }
  }

  @Module({ imports: [CoApiModule.forRoot({ apis })], controllers: [Gateway] })
  class Root {}

  const app = await NestFactory.create(Root, { logger: false, forceCloseConnections: true });
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  const call = async (authorization) =>
    (await fetch(await app.getUrl(), { headers: { authorization } })).json();
  const inbound = await authorizationOf(authOf('web'));
  expect(claimsOf((await call(inbound)).authorization)).toMatchObject({
    sub: claimsOf(inbound).sub,
    azp: 'gateway',
    aud: 'ledger',
  });
  expect(await call('Bearer forged')).toEqual({ code: 'invalid_request' });
});

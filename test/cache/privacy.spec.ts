import { AsyncLocalStorage } from 'node:async_hooks';
import { createServer } from 'node:https';
import { Controller, Get, Module, Query } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import fc from 'fast-check';
import Keyv from 'keyv';
import {
  CallOptions,
  CoApiModule,
  CookieValue,
  GetExchange,
  getCoApiToken,
  remote,
  RequestAttribute,
  RequestHeader,
  RequestParam,
} from 'nestjs-coapi';
import { request as send } from 'undici';
import { captureLogs, clientOf } from '../support/app.js';
import { certificates, newCertificates } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { json, startServer } from '../support/server.js';
import { cached, control, counting } from './support.js';

class MeApi {
  @GetExchange('/me')
  me(
    @RequestAttribute('user') user?,
    @CallOptions() options?,
    @RequestHeader('x-token') header?,
    @CookieValue('session') cookie?,
    @RequestParam('key') key?,
  ): Promise<string[]> {
    return remote(user, options, header, cookie, key);
  }
}

const current = new AsyncLocalStorage<string>();
const signing = (request, next) =>
  next(request.with({ headers: { 'x-signed': current.getStore() } }));
const plain = (api) => api.me();
const none = undefined;

/** Every way in which a request can get credentials: its settings, and its call as a user. */
const waysWith = (tokenUrl) => ({
  forward: [{ auth: { type: 'forward' } }, plain],
  propagated: [{ propagateHeaders: ['x-user'] }, plain],
  exchanged: [
    {
      auth: {
        type: 'oauth2',
        tokenUrl,
        clientId: 'a',
        authMethod: 'none',
        grant: 'token_exchange',
      },
    },
    plain,
  ],
  keyed: [
    {
      auth: {
        type: 'bearer',
        provider: { getToken: ({ attributes }) => attributes.user },
        key: ({ attributes }) => attributes.user,
      },
    },
    (api, user) => api.me(user),
  ],
  overOAuth2: [
    { auth: { type: 'oauth2', tokenUrl, clientId: 'a', clientSecret: 'b' } },
    (api, user) => api.me(none, { headers: { authorization: `Bearer ${user}` } }),
  ],
  afterOAuth2: [
    {
      auth: { type: 'oauth2', tokenUrl, clientId: 'a', clientSecret: 'b' },
      interceptors: [signing],
    },
    plain,
  ],
  callOption: [{}, (api, user) => api.me(none, { headers: { 'x-any': user } })],
  header: [{}, (api, user) => api.me(none, none, user)],
  cookie: [{}, (api, user) => api.me(none, none, none, user)],
  query: [{}, (api, user) => api.me(none, none, none, none, user)],
  interceptor: [{ interceptors: [signing] }, plain],
  urlInterceptor: [
    {
      interceptors: [
        (request, next) => next(request.with({ path: `${request.path}?k=${current.getStore()}` })),
      ],
    },
    plain,
  ],
  networkInterceptor: [{ networkInterceptors: [signing] }, plain],
  axiosInterceptor: [
    {
      customizers: [
        (axios) =>
          void axios.interceptors.request.use((config) => ({
            ...config,
            auth: { username: config.headers['x-request-id'], password: '' },
          })),
      ],
    },
    (api, user) => api.me(none, { headers: { 'x-request-id': user } }),
  ],
});

const USERS = ['secret-ada', 'secret-bob', 'secret-cy'];
const POLICIES = ['public, max-age=600', 'max-age=0, stale-while-revalidate=600', 'no-cache'];

it.each(['memory', 'a store'])(
  "never gives one caller's answer to another, in %s",
  async (kind) => {
    captureLogs();
    const tokens = await startServer(({ body }, response) =>
      json(response, { access_token: new URLSearchParams(body).get('subject_token') ?? 'app' }),
    );
    let policy;
    // As careless as a server can be: no Vary, and one ETag for all.
    const server = await startServer(({ method, url, headers }, response) => {
      const basic = atob(/^Basic (.*)/.exec(headers.authorization)?.[1] ?? '');
      const said = JSON.stringify([url, headers, basic]);
      const status = method === 'GET' && headers['if-none-match'] ? 304 : 200;
      const users = USERS.filter((user) => said.includes(user));
      json(response, users, status, { ...control(policy), etag: '"1"' });
    });
    const ways = waysWith(tokens.url);
    const stored = new Map();
    const cache = kind === 'memory' ? true : { store: new Keyv({ store: stored }) };

    @Controller()
    class Gateway {
      @Get()
      call(@Query('way') way, @Query('user') user) {
        return current.run(user, () => ways[way][1](app.get(getCoApiToken(way)), user));
      }
    }

    const apis = Object.entries(ways).map(([name, [own]]) => ({ api: MeApi, name, ...own }));

    @Module({
      imports: [CoApiModule.forRoot({ defaults: { baseUrl: server.url, cache }, apis })],
      controllers: [Gateway],
    })
    class Root {}

    const app = await NestFactory.create(Root, { logger: false, forceCloseConnections: true });
    onCleanup(() => app.close());
    await app.listen(0, '127.0.0.1');
    const url = await app.getUrl();
    let calls = 0;
    const call = async ([way, user]) => {
      const headers = { authorization: `Bearer ${user}`, 'x-user': user };
      const { body } = await send(url, { query: { way, user }, headers });
      expect([way, await body.json()]).toEqual([way, [user]]);
      calls++;
    };
    const callers = fc.tuple(fc.constantFrom(...Object.keys(ways)), fc.constantFrom(...USERS));
    for (policy of POLICIES.toReversed()) {
      await fc.assert(
        fc.asyncProperty(fc.array(callers, { minLength: 4, maxLength: 12 }), async (batch) => {
          await Promise.all(batch.map(call));
        }),
        { seed: 16, numRuns: 30 },
      );
    }
    const whole = server.requests.filter(({ headers }) => !headers['if-none-match']);
    expect(whole.length).toBeLessThan(calls / 3);
    const written = [...stored].flat().flatMap((text) => {
      const encoded = text.match(/[\w+/]{16,}/g) ?? [];
      return [text, ...encoded.map((part) => Buffer.from(part, 'base64').toString())];
    });
    expect(written.length > 0).toBe(kind === 'a store');
    expect(written.join()).not.toContain('secret');
  },
  30_000,
);

it('keeps apart clients of one store that differ in a fixed credential', async () => {
  const { connect } = await cached(counting('max-age=60'), { cache: { store: new Keyv() } });
  const results = [];
  for (const value of ['a', 'b', 'a']) {
    results.push(await connect({ auth: { type: 'apiKey', query: 'k', value } }).get());
    results.push(await connect({ auth: { type: 'basic', username: 'u', password: value } }).get());
  }
  expect(results).toEqual([1, 2, 3, 4, 1, 2]);
});

it('keeps apart clients of one store that differ in their certificate', async () => {
  const { ca, server: own, client } = await certificates();
  const create = (listener) => createServer(own, listener);
  const server = await startServer(counting('max-age=60'), { create, scheme: 'https' });
  const cache = { store: new Keyv() };
  const results = [];
  for (const pair of [client, (await newCertificates()).client, client])
    results.push(await clientOf(MeApi, { baseUrl: server.url, cache, tls: { ca, ...pair } }).me());
  expect(results).toEqual([1, 2, 1]);
});

it('shares entries among the tokens of one OAuth2 client, and no other', async () => {
  const tokens = await startServer((_request, response, count) =>
    json(response, { access_token: `t${count}` }),
  );
  const { connect } = await cached(counting('max-age=60'), { cache: { store: new Keyv() } });
  const auth = { type: 'oauth2', tokenUrl: tokens.url, clientId: 'a', clientSecret: 'b' };
  const results = [];
  for (const own of [{}, {}, { scope: 'x' }, { clientSecret: 'c' }, { parameters: { id: 1 } }])
    results.push(await connect({ auth: { ...auth, ...own } }).get());
  expect(results).toEqual([1, 1, 2, 3, 4]);
});

it('says why it stores nothing under a network interceptor', async () => {
  const logs = captureLogs();
  const networkInterceptors = [(request, next) => next(request)];
  const { api } = await cached(counting('max-age=60'), { networkInterceptors });
  expect([await api.get(), await api.get()]).toEqual([1, 2]);
  expect(logs).toEqual([expect.stringContaining('nothing is cached, since networkInterceptors')]);
});

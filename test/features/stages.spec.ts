import { Controller, Post } from '@nestjs/common';
import { CoApiModule, getHttpClientToken } from 'nestjs-coapi';
import { defineFeature } from 'nestjs-coapi/feature';
import { CoApiTestingModule, MockTransport } from 'nestjs-coapi/testing';
import { serve } from '../load-balancer/support.js';
import { clientOf, failureOf, startApp } from '../support/app.js';
import { PROTOCOLS, startSecureServer } from '../support/http2.js';
import { certificates } from '../support/certificates.js';
import { SENDERS } from '../support/paths.js';
import { json, startServer } from '../support/server.js';
import { answering, Api, atOnce, baseUrl, redirectingTo, sent } from './support.js';

const LISTS = ['callInterceptors', 'interceptors', 'networkInterceptors'];

/** An interceptor that records each `{ request, response }`. */
function recorder() {
  const seen = [];
  const intercept = async (request, next) => {
    const response = await next(request);
    seen.push({ request, response });
    return response;
  };
  return { seen, intercept };
}

describe.each(SENDERS)('%s', (_name, path) => {
  test('the stages run in order: for each call, each attempt and each request', async () => {
    const server = await startServer((_request, response, count) =>
      json(response, 'ok', [503, 302, 200][count - 1], { location: '/moved' }),
    );
    const order = [];
    const own = (stage, key = `own${stage}`) =>
      defineFeature({
        key,
        stage,
        create: () => () => (given, next) => {
          order.push(key);
          return stage === 'result' ? next() : next(given);
        },
      });
    const noting = (name) => [name, [(request, next) => (order.push(name), next(request))]];
    const api = clientOf(
      Api,
      { baseUrl: server.url, retry: atOnce, ...Object.fromEntries(LISTS.map(noting)), ...path },
      {
        features: [own('network'), own('attempt'), own('call'), own('call', 'next'), own('result')],
      },
    );
    expect(await api.get()).toBe('ok');
    const [attempt, network] = [
      ['interceptors', 'ownattempt'],
      ['ownnetwork', 'networkInterceptors'],
    ];
    expect(order).toEqual(
      ['ownresult', 'callInterceptors', 'owncall', 'next'].concat(
        attempt,
        network,
        attempt,
        network,
        network,
      ),
    );
  });

  test('only a network interceptor sees the real host, the credentials and a 302', async () => {
    const target = await answering();
    const first = await redirectingTo(`${target.url}/moved`);
    const [call, attempt, network] = LISTS.map(recorder);
    const settings = {
      serviceId: 's',
      auth: { type: 'bearer', token: 't' },
      callInterceptors: [call],
      interceptors: [attempt],
      networkInterceptors: [network],
    };
    await clientOf(
      Api,
      { ...settings, ...path },
      { services: { s: { instances: [first.url] } } },
    ).get();
    const view = ({ seen }) =>
      seen.map(({ request, response }) => [
        request.url,
        request.headers.authorization,
        response.headers.location,
        response.url,
      ]);
    const moved = `${target.url}/moved`;
    expect(view(call)).toEqual([['lb://s/x', undefined, undefined, moved]]);
    expect(view(attempt)).toEqual(view(call));
    expect(view(network)).toEqual([
      [`${first.url}/x`, 'Bearer t', moved, `${first.url}/x`],
      [moved, undefined, undefined, moved],
    ]);
  });

  test.each([
    ['callInterceptors', ['k', 'k', 'k']],
    ['interceptors', ['k']],
  ])('a POST with an Idempotency-Key from %s is sent as %j', async (list, keys) => {
    const server = await answering(503, 503, 503);
    const key = (request, next) => next(request.with({ headers: { 'Idempotency-Key': 'k' } }));
    await failureOf(
      clientOf(Api, { baseUrl: server.url, retry: atOnce, [list]: [key], ...path }).post({}),
    );
    expect(sent(server, 'idempotency-key')).toEqual(keys);
  });

  test('a propagated Idempotency-Key is seen by call interceptors, and by retry', async () => {
    @Controller()
    class Gateway {
      constructor(private readonly api: Api) {}
      @Post() post() {
        return this.api.post({});
      }
    }
    const [server, call] = [await answering(503), recorder()];
    const settings = { propagateHeaders: ['Idempotency-Key'], callInterceptors: [call] };
    const apis = [{ api: Api, baseUrl: server.url, retry: atOnce, ...settings, ...path }];
    const url = await serve({ imports: [CoApiModule.forRoot({ apis })], controllers: [Gateway] });
    await (await fetch(url, { method: 'POST', headers: { 'idempotency-key': 'in' } })).text();
    expect(call.seen.map(({ request }) => request.headers['idempotency-key'])).toEqual(['in']);
    expect(sent(server, 'idempotency-key')).toEqual(['in', 'in']);
  });

  test.each(LISTS)('a response that one of %s made has the URL of its request', async (list) => {
    const outer = recorder();
    const canned = async () => ({ status: 200, headers: {}, body: Buffer.from('canned') });
    await clientOf(Api, { baseUrl, [list]: [outer, canned], ...path }).get();
    expect(outer.seen[0].response.url).toBe(`${baseUrl}/x`);
  });
});

test('a token request passes no interceptor and no own feature', async () => {
  const issuer = await startServer((_request, response) =>
    json(response, { access_token: 't', token_type: 'Bearer', expires_in: 600 }),
  );
  const [server, all] = [await answering(), recorder()];
  const auth = { type: 'oauth2', tokenUrl: issuer.url, clientId: 'c', clientSecret: 's' };
  const features = [
    defineFeature({ key: 'all', stage: 'network', create: () => () => all.intercept }),
  ];
  const defaults = Object.fromEntries(LISTS.map((list) => [list, [all]]));
  await clientOf(Api, { baseUrl: server.url, auth }, { features, defaults }).get();
  expect(sent(server, 'authorization')).toEqual(['Bearer t']);
  expect(all.seen.map(({ request }) => request.url)).toEqual(Array(4).fill(`${server.url}/x`));
});

test.each([
  ['COAPI_CLIENTS_API_CALL_INTERCEPTORS', [200]],
  ['COAPI_DEFAULTS_NETWORK_INTERCEPTORS', [503, 200]],
])('%s names providers, for the HttpClient too', async (name, statuses) => {
  const [server, audit] = [await answering(503), recorder()];
  process.env[name] = 'audit';
  const providers = [{ provide: 'audit', useValue: audit }];
  const app = await startApp(
    {
      apis: [{ api: Api, baseUrl: server.url, retry: atOnce }],
    },
    { imports: [{ module: class Audit {}, global: true, providers, exports: providers }] },
  );
  await app.get(getHttpClientToken(Api)).axiosRef.get('/x');
  expect(audit.seen.map(({ response }) => response.status)).toEqual(statuses);
});

describe('response.url', () => {
  test.each(PROTOCOLS)('over %s is that of the last request', async (_name, protocol) => {
    const server = await startSecureServer(({ url }, response) =>
      json(response, {}, url === '/x' ? 302 : 200, { location: '/moved?a=1' }),
    );
    const [call, tls] = [recorder(), { ca: (await certificates()).ca }];
    const api = clientOf(Api, { baseUrl: server.url, tls, callInterceptors: [call], ...protocol });
    await api.find(1);
    await api.get();
    expect(call.seen.map(({ response }) => response.url)).toEqual(
      ['/x/1', '/moved?a=1'].map((path) => server.url + path),
    );
  });

  test('is set for an own transport, and for the mock', async () => {
    const call = recorder();
    const send = async () => ({ status: 204, headers: {}, body: Buffer.alloc(0) });
    await clientOf(Api, { baseUrl, callInterceptors: [call], transport: { send } }).find(1);
    const apis = [{ api: Api, baseUrl, callInterceptors: [call] }];
    const app = await startApp({ apis }, { imports: [CoApiTestingModule.forRoot()] });
    app.get(MockTransport).on(Api, 'find').reply({});
    await app.get(Api).find(2);
    expect(call.seen.map(({ response }) => response.url)).toEqual([
      `${baseUrl}/x/1`,
      `${baseUrl}/x/2`,
    ]);
  });
});

import { once } from 'node:events';
import { Readable } from 'node:stream';
import { jest } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import {
  BearerTokenInterceptor,
  CachedExpirableTokenProvider,
  CoApiAuthError,
  CoApiResponseError,
  CoApiTimeoutError,
  GetExchange,
  getCoApiToken,
  getHttpClientToken,
  HeaderSetInterceptor,
  remote,
} from 'nestjs-coapi';
import { EMPTY, Observable, of } from 'rxjs';
import { clientOf, failureOf, startApp } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { authorizations, deferred, EchoApi, loggedForms, startEcho, times } from './support.js';

const byUser = (request) => request.attributes.user;

/** A provider of t1, t2, … */
function counter() {
  let count = 0;
  return { getToken: jest.fn(async () => `t${++count}`) };
}

function bearerClient(server, provider, auth = {}, settings = {}) {
  const bearer = { type: 'bearer', provider, ...auth };
  return clientOf(EchoApi, { baseUrl: server.url, auth: bearer, ...settings });
}

describe('a bearer provider', () => {
  it('is an injectable class, with one token for a group and its HttpClients', async () => {
    @Injectable()
    class Vault {
      reads = 0;
    }
    @Injectable()
    class Tokens {
      constructor(private readonly vault: Vault) {}
      getToken() {
        return `read-${++this.vault.reads}`;
      }
    }
    const server = await startEcho();
    const app = await startApp({
      imports: [{ module: class VaultModule {}, providers: [Vault], exports: [Vault] }],
      apis: ['a', 'b'].map((name) => ({ api: EchoApi, name, group: 'all' })),
      groups: { all: { baseUrl: server.url, auth: { type: 'bearer', provider: Tokens } } },
    });
    await app.get(getCoApiToken('a')).get();
    await app.get(getCoApiToken('b')).get();
    await app.get(getHttpClientToken('b')).axiosRef.get('/echo');
    expect(authorizations(server)).toEqual(Array(3).fill('Bearer read-1'));
  });

  it('fails each waiting call with an error of its own, and sends nothing', async () => {
    const server = await startEcho();
    const failure = Object.assign(new Error('vault sealed'), { config: { password: 'hunter2' } });
    const provider = counter();
    provider.getToken.mockImplementationOnce(
      () => new Promise((_, reject) => setImmediate(reject, failure)),
    );
    const api = bearerClient(server, provider);
    const errors = await Promise.all([api.get(), api.post({})].map(failureOf));
    expect(errors).toEqual([expect.any(CoApiAuthError), expect.any(CoApiAuthError)]);
    expect(errors.map(({ operation }) => operation)).toEqual(['get', 'post']);
    expect(errors[0].message).toContain('could not get a token: vault sealed');
    expect(errors[0].cause).toBeUndefined();
    expect(loggedForms(errors[0])).not.toContain('hunter2');
    expect(server.requests).toEqual([]);
    expect((await api.get()).authorization).toBe('Bearer t1');
  });

  it('goes on fetching when the first caller cancels', async () => {
    const server = await startEcho();
    const [asked, token] = [deferred(), deferred()];
    const getToken = jest.fn((request) => (asked.resolve(request), token.promise));
    const api = bearerClient(server, { getToken });
    const controller = new AbortController();
    const first = failureOf(api.get({ signal: controller.signal }));
    const request = await asked.promise;
    const second = api.get();
    controller.abort(new Error('gone'));
    expect((await first).message).toBe('gone');
    expect(request.signal.aborted).toBe(false);
    token.resolve('shared');
    await second;
    expect(authorizations(server)).toEqual(['Bearer shared']);
    expect(getToken).toHaveBeenCalledTimes(1);
  });

  it("counts the wait against the call's timeout, and an interceptor's signal", async () => {
    const server = await startEcho();
    const hanging = { getToken: () => deferred().promise };
    const error = await failureOf(bearerClient(server, hanging).get({ timeout: 20 }));
    expect(error).toBeInstanceOf(CoApiTimeoutError);

    const signal = AbortSignal.timeout(20);
    const interceptors = [(request, next) => next(request.with({ signal }))];
    const api = bearerClient(server, hanging, {}, { interceptors, retry: false });
    expect(await failureOf(api.get())).toBe(signal.reason);
  });

  it("aborts and unsubscribes from a fetch that outlasts the client's timeout", async () => {
    const server = await startEcho();
    const getToken = jest.fn();
    const teardown = jest.fn();
    getToken.mockReturnValue(new Observable(() => teardown));
    const api = bearerClient(server, { getToken }, {}, { timeout: 20 });
    const error = await failureOf(api.get({ timeout: '10s' }));
    expect(error.message).toContain('could not get a token: none came within 20 ms');
    expect(getToken.mock.calls[0][0].signal.aborted).toBe(true);
    expect(teardown).toHaveBeenCalledTimes(1);
  });
});

describe('a 401', () => {
  it('replaces the token and replays the call, a POST too', async () => {
    const server = await startEcho((token) => token !== 't1');
    await bearerClient(server, counter()).post({ amount: 5 });
    expect(authorizations(server)).toEqual(['Bearer t1', 'Bearer t2']);
    expect(server.last.body).toBe('{"amount":5}');
  });

  it('that never ends costs one refresh and one replay', async () => {
    const server = await startEcho(() => false);
    const provider = counter();
    const error = await failureOf(bearerClient(server, provider).get());
    expect(error).toBeInstanceOf(CoApiResponseError);
    expect(error).toMatchObject({ status: 401, attempts: 2 });
    expect(authorizations(server)).toEqual(['Bearer t1', 'Bearer t2']);
    expect(provider.getToken).toHaveBeenCalledTimes(2);
  });

  it('is replayed once a call, not once a retry', async () => {
    const server = await startServer((_, response, count) =>
      json(response, {}, count === 2 ? 503 : 401),
    );
    const retry = { backoff: { delay: 1 } };
    const error = await failureOf(bearerClient(server, counter(), {}, { retry }).get());
    expect(error.status).toBe(401);
    expect(authorizations(server)).toEqual(['Bearer t1', 'Bearer t2', 'Bearer t2']);
  });

  it('for many calls at once makes one fetch', async () => {
    const server = await startEcho((token) => token !== 't1');
    const provider = counter();
    const api = bearerClient(server, provider);
    const echoes = await times(100, () => api.get());
    expect(new Set(echoes.map((echo) => echo.authorization))).toEqual(new Set(['Bearer t2']));
    expect(provider.getToken).toHaveBeenCalledTimes(2);
  });

  it('does not replay a one-shot body, but still evicts', async () => {
    const server = await startEcho((token) => token !== 't1');
    const api = bearerClient(server, counter());
    expect((await failureOf(api.post(Readable.from(['once'])))).status).toBe(401);
    expect(server.requests).toHaveLength(1);
    await api.post(Readable.from(['again']));
    expect(authorizations(server)).toEqual(['Bearer t1', 'Bearer t2']);
  });

  it('after a redirect does not repeat the POST that was acted on', async () => {
    const server = await startServer(({ method }, response) =>
      json(response, {}, method === 'POST' ? 303 : 401, { location: '/receipt' }),
    );
    const provider = counter();
    expect((await failureOf(bearerClient(server, provider).post({}))).status).toBe(401);
    expect(server.requests.map(({ method }) => method)).toEqual(['POST', 'GET']);
    expect(provider.getToken).toHaveBeenCalledTimes(1);
  });

  it("for the caller's own header is not replayed", async () => {
    const server = await startEcho(() => false);
    const provider = counter();
    await failureOf(bearerClient(server, provider).get({ headers: { Authorization: 'Own x' } }));
    expect(authorizations(server)).toEqual(['Own x']);
    expect(provider.getToken).not.toHaveBeenCalled();
  });

  it('that is streamed has its connection closed before the replay', async () => {
    class FileApi {
      @GetExchange({ responseType: 'stream', acceptStatus: [401] })
      read(): Promise<Readable> {
        return remote();
      }
    }
    let closed;
    const server = await startServer((_, response, count) => {
      if (count > 1) return response.end('file');
      closed = once(response, 'close');
      response.writeHead(401).write('endless');
    });
    const auth = { type: 'bearer', provider: counter() };
    const stream = await clientOf(FileApi, { baseUrl: server.url, auth }).read();
    expect((await stream.toArray()).join('')).toBe('file');
    await closed;
  });
});

describe('a key', () => {
  const perUser = () => ({ getToken: jest.fn(async (request) => `of-${byUser(request)}`) });
  const fetched = (provider) => provider.getToken.mock.calls.map(([request]) => byUser(request));

  it('keeps a token and makes a fetch for each user', async () => {
    const provider = perUser();
    const api = bearerClient(await startEcho(), provider, { key: byUser });
    await times(60, async (index) => {
      expect((await api.asUser(index % 3)).authorization).toBe(`Bearer of-${index % 3}`);
    });
    expect(fetched(provider)).toEqual([0, 1, 2]);
  });

  it('drops the least recently used beyond maxKeys', async () => {
    const provider = perUser();
    const api = bearerClient(await startEcho(), provider, { key: byUser, maxKeys: 2 });
    for (const user of 'abacab') await api.asUser(user);
    expect(fetched(provider).join('')).toBe('abcb');
  });

  it("evicts only that user's token on a 401", async () => {
    const provider = perUser();
    const server = await startEcho((token) => token !== 'of-b');
    const api = bearerClient(server, provider, { key: byUser });
    await api.asUser('a');
    await failureOf(api.asUser('b'));
    await api.asUser('a');
    expect(fetched(provider).join('')).toBe('abb');
  });

  it.each([undefined, null, '', {}, NaN])('that is %p fails the call', async (user) => {
    const server = await startEcho();
    const error = await failureOf(bearerClient(server, perUser(), { key: byUser }).asUser(user));
    expect(error).toBeInstanceOf(CoApiAuthError);
    expect(error.message).toContain('key(request) must give text or a number');
    expect(server.requests).toEqual([]);
  });

  it("of the user's own cache holds when that is the provider", async () => {
    const server = await startEcho();
    const api = bearerClient(server, new CachedExpirableTokenProvider(perUser(), { key: byUser }));
    await api.asUser('a');
    await api.asUser('b');
    expect(authorizations(server)).toEqual(['Bearer of-a', 'Bearer of-b']);
  });
});

describe('the interceptors as building blocks', () => {
  const clientWith = (server, interceptor) =>
    clientOf(EchoApi, { baseUrl: server.url, interceptors: [interceptor] });

  it.each([
    ['a function', (request) => request.method],
    ['an object', { getHeaderValue: async (request) => request.method }],
    ['an Observable', (request) => of(request.method)],
  ])('set a mapped header from %s', async (_, provider) => {
    const interceptor = new HeaderSetInterceptor('X-Verb', provider, (value) => `is ${value}`);
    expect((await clientWith(await startEcho(), interceptor).get())['x-verb']).toBe('is GET');
  });

  it('do not ask the provider when the header exists, or on another origin', async () => {
    const [server, other] = [await startEcho(), await startEcho()];
    const provider = jest.fn(() => 'provided');
    const api = clientWith(server, new HeaderSetInterceptor('X-Key', provider));
    expect((await api.get({ headers: { 'x-KEY': 'own' } }))['x-key']).toBe('own');
    expect(await api.at(other.url)).not.toHaveProperty('x-key');
    expect(provider).not.toHaveBeenCalled();
  });

  it.each([() => undefined, () => EMPTY, () => Promise.reject(new Error('down'))])(
    'send nothing without a value',
    async (provider) => {
      const server = await startEcho();
      const interceptor = new HeaderSetInterceptor('x-key', provider, (value) => `Key ${value}`);
      expect(await failureOf(clientWith(server, interceptor).get())).toBeInstanceOf(CoApiAuthError);
      expect(server.requests).toEqual([]);
    },
  );

  it('refuse a bad header name at once', () => {
    expect(() => new HeaderSetInterceptor('x key', () => 'v')).toThrow(/name is not valid/);
  });

  it('ask a bare token provider for each request, and a cached one once', async () => {
    const server = await startEcho();
    for (const provider of [counter(), new CachedExpirableTokenProvider(counter())]) {
      const api = clientWith(server, new BearerTokenInterceptor(provider));
      await api.get();
      await api.get();
    }
    expect(authorizations(server)).toEqual(['Bearer t1', 'Bearer t2', 'Bearer t1', 'Bearer t1']);
  });
});

import { Agent } from 'node:http';
import { inspect } from 'node:util';
import { HttpService } from '@nestjs/axios';
import axios from 'axios';
import {
  CoApi,
  CoApiModule,
  CoApiNetworkError,
  CoApiResponseError,
  createClient,
  getHttpClientToken,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestUrl,
} from 'nestjs-coapi';
import { firstValueFrom } from 'rxjs';
import { clientOf, failureOf, startApp, startModule } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { reply } from '../support/paths.js';
import { deadUrl, json, startServer } from '../support/server.js';

@CoApi()
class Api {
  @GetExchange('/x') get(): Promise<unknown> {
    return remote();
  }
  @PostExchange('/x') post(@RequestBody() body): Promise<unknown> {
    return remote(body);
  }
  @GetExchange() follow(@RequestUrl() url): Promise<unknown> {
    return remote(url);
  }
}

async function start(handler, settings = {}) {
  const server = await startServer(handler);
  const app = await startApp({
    apis: [{ api: Api, baseUrl: `${server.url}/base`, retry: false, ...settings }],
  });
  const http = app.get(getHttpClientToken(Api));
  return { server, api: app.get(Api), http, axiosRef: http.axiosRef };
}

describe("the proxy goes through its client's Axios instance", () => {
  test('interceptors see and change bodies as objects', async () => {
    const { api, axiosRef, server } = await start();
    axiosRef.interceptors.request.use((config) => {
      config.headers.set('X-Seen', config.data.amount);
      return { ...config, data: { ...config.data, currency: 'EUR' }, params: { trace: 1 } };
    });
    axiosRef.interceptors.response.use((response) => ({ ...response, data: [response.data.ok] }));
    expect(await api.post({ amount: 5 })).toEqual([true]);
    expect(server.last).toMatchObject({
      url: '/base/x?trace=1',
      body: '{"amount":5,"currency":"EUR"}',
      headers: { 'x-seen': '5', 'content-type': 'application/json' },
    });
  });

  test("Axios's copy of a body loses no key", async () => {
    const { api, axiosRef, server } = await start();
    axiosRef.interceptors.request.use((config) => config);
    const body = '{"team":{"constructor":"Ferrari","__proto__":1},"prototype":true}';
    await api.post(JSON.parse(body));
    expect(server.last.body).toBe(body);
  });

  test('an error interceptor gets an AxiosError, and may send the request again', async () => {
    const { api, axiosRef, server } = await start((_request, response, count) =>
      json(response, count, count === 1 ? 409 : 200),
    );
    axiosRef.interceptors.response.use(
      undefined,
      (error) => axios.isAxiosError(error) && axiosRef.request(error.config),
    );
    expect(await api.post({ a: 1 })).toBe(2);
    expect(server.requests.map(({ url, body }) => url + body)).toEqual([
      '/base/x{"a":1}',
      '/base/x{"a":1}',
    ]);
  });

  test("what passes an error interceptor is this library's error again", async () => {
    const { api, axiosRef, server } = await start(reply('', undefined, 500), {
      auth: { type: 'bearer', token: 'SECRET' },
    });
    const seen = [];
    axiosRef.interceptors.response.use(
      undefined,
      (error) => (seen.push(inspect(error, { depth: 9 })), Promise.reject(error)),
    );
    expect(await failureOf(api.get())).toBeInstanceOf(CoApiResponseError);
    await server.close();
    expect(await failureOf(api.get())).toBeInstanceOf(CoApiNetworkError);
    expect(seen).toEqual([
      expect.stringMatching(/^AxiosError/),
      expect.stringMatching(/^AxiosError/),
    ]);
    expect(seen.join()).not.toContain('SECRET');
  });

  test('an interceptor that unwraps the response is named as the cause', async () => {
    const { api, axiosRef } = await start();
    axiosRef.interceptors.response.use(({ data }) => data);
    await expect(api.get()).rejects.toThrow(/an Axios interceptor did not return the response/);
  });

  test('transforms that are added get values, and those that replace the default get text', async () => {
    const { api, axiosRef } = await start();
    axiosRef.defaults.transformResponse.push((data) => ({ wrapped: data }));
    expect(await api.get()).toEqual({ wrapped: { ok: true } });
    axiosRef.defaults.transformResponse = [(text) => text.length];
    expect(await api.get()).toBe(11);
  });

  test('its defaults apply, but never on another origin, and the global ones never', async () => {
    axios.defaults.headers.common['X-Global'] = 'other service';
    onCleanup(() => delete axios.defaults.headers.common['X-Global']);
    const customizers = [
      ({ defaults }, { name }) => {
        defaults.headers.common['X-Key'] = name;
        Object.assign(defaults, { params: { key: 1 }, auth: { username: 'u', password: 'p' } });
      },
    ];
    const [{ api, server }, other] = [await start(undefined, { customizers }), await startServer()];
    await api.get();
    await api.follow(other.url);
    expect(server.last).toMatchObject({
      url: '/base/x?key=1',
      headers: { 'x-key': 'Api', authorization: `Basic ${btoa('u:p')}` },
    });
    expect(server.last.headers).not.toHaveProperty('x-global');
    expect(JSON.stringify(other.last)).not.toMatch(/key|Basic/i);
  });

  test('two clients of one service both start, and an interceptor affects only its own', async () => {
    const server = await startServer();
    const apis = ['a', 'b'].map((name) => ({ api: Api, name, serviceId: 'one' }));
    const app = await startApp({ apis, services: { one: { instances: [server.url] } } });
    app
      .get('a.HttpClient')
      .axiosRef.interceptors.request.use((config) => ({ ...config, url: '/changed' }));
    await app.get('a.CoApi').get();
    await app.get('b.CoApi').get();
    expect(server.requests.map(({ url }) => url)).toEqual(['/changed', '/x']);
  });

  test.each([false, true])(
    'overriding the HttpClient changes what it calls (bypassAxios: %s)',
    async (bypassAxios) => {
      const other = await startServer((_request, response, count) =>
        json(response, 'other', count === 1 ? 200 : 404),
      );
      const imports = [
        CoApiModule.forRoot({ apis: [{ api: Api, baseUrl: await deadUrl(), bypassAxios }] }),
      ];
      const replacement = new HttpService(axios.create({ baseURL: other.url }));
      const app = await startModule({ imports }, (builder) =>
        builder.overrideProvider('Api.HttpClient').useValue(replacement),
      );
      expect(await app.get(Api).post({ a: 1 })).toBe('other');
      expect(other.last.body).toBe('{"a":1}');
      expect(await failureOf(app.get(Api).get())).toMatchObject({
        name: 'CoApiResponseError',
        status: 404,
      });
    },
  );
});

describe('the HttpClient by itself', () => {
  test('has the base URL, headers, auth and retries of the proxy', async () => {
    const settings = {
      auth: { type: 'bearer', token: 'tok' },
      headers: { 'x-a': 1 },
      retry: { backoff: { delay: 0 } },
    };
    const { http, server } = await start(
      (_request, response, count) => json(response, { count }, count === 1 ? 503 : 200),
      settings,
    );
    expect(http).toBeInstanceOf(HttpService);
    const response = await firstValueFrom(http.put('é d', { a: 1 }, { params: { q: 'a b' } }));
    expect(response).toMatchObject({ status: 200, statusText: 'OK', data: { count: 2 } });
    expect(server.last).toMatchObject({
      url: '/base/%C3%A9%20d?q=a+b',
      body: '{"a":1}',
      headers: { authorization: 'Bearer tok', 'x-a': '1', 'content-type': 'application/json' },
    });
  });

  test('sends no credential to another origin', async () => {
    const [{ axiosRef }, other] = [
      await start(undefined, { auth: { type: 'bearer', token: 'tok' } }),
      await startServer(),
    ];
    await axiosRef.get(other.url);
    expect(other.last.headers).not.toHaveProperty('authorization');
  });

  test("keeps Axios's own results and errors", async () => {
    const { axiosRef } = await start(
      (request, response) =>
        request.url.endsWith('hang') ||
        reply('{"half', 'application/json', Number(request.url.slice(-3)))(request, response),
    );
    expect((await axiosRef.get('200')).data).toBe('{"half');
    expect((await axiosRef.get('200', { responseType: 'arraybuffer' })).data).toEqual(
      Buffer.from('{"half'),
    );
    expect(
      (await (await axiosRef.get('200', { responseType: 'stream' })).data.toArray()).join(''),
    ).toBe('{"half');
    expect((await axiosRef.get('404', { validateStatus: null })).status).toBe(404);
    expect(await failureOf(axiosRef.get('404'))).toMatchObject({
      isAxiosError: true,
      code: 'ERR_BAD_REQUEST',
      response: { status: 404 },
    });
    expect(await failureOf(axiosRef.get('200', { maxContentLength: 2 }))).toMatchObject({
      code: 'ERR_BAD_RESPONSE',
    });
    expect(await failureOf(axiosRef.get('hang', { timeout: 10 }))).toMatchObject({
      code: 'ECONNABORTED',
    });
    expect(
      axios.isCancel(await failureOf(axiosRef.get('hang', { signal: AbortSignal.timeout(10) }))),
    ).toBe(true);
  });
});

describe('an Axios option is honoured or refused', () => {
  const agentOf = (httpAgent) => [({ defaults }) => Object.assign(defaults, { httpAgent })];

  test("httpAgent works on transport 'node'", async () => {
    const [server, agent] = [await startServer(), new Agent({ keepAlive: true })];
    onCleanup(() => agent.destroy());
    await clientOf(Api, {
      baseUrl: server.url,
      transport: 'node',
      customizers: agentOf(agent),
    }).get();
    expect(Object.keys({ ...agent.sockets, ...agent.freeSockets })).toHaveLength(1);
  });

  test('on undici it stops start-up, or fails the call, and names that transport', async () => {
    const cure = /httpAgent needs transport: 'node'/;
    expect(() =>
      createClient(Api, { baseUrl: 'http://unused.invalid', customizers: agentOf(new Agent()) }),
    ).toThrow(cure);
    const { axiosRef, server } = await start();
    await expect(axiosRef.get('/', { httpAgent: new Agent() })).rejects.toThrow(cure);
    expect(server.requests).toEqual([]);
  });

  test.each([
    ['an interceptor', (instance) => instance.interceptors.request.use((config) => config)],
    ['a default', (instance) => (instance.defaults.headers.common.a = '1')],
  ])('%s stops the start-up of a client with bypassAxios', (_name, customizer) => {
    const settings = {
      baseUrl: 'http://unused.invalid',
      bypassAxios: true,
      customizers: [customizer],
    };
    expect(() => createClient(Api, settings)).toThrow(/bypassAxios skips its Axios interceptors/);
  });

  test('such a client refuses an interceptor later too', async () => {
    const { axiosRef } = await start(undefined, { bypassAxios: true });
    expect(() => axiosRef.interceptors.response.use((response) => response)).toThrow(/bypassAxios/);
  });
});

test("the HttpClient's errors and responses have a request, which logs no credential", async () => {
  const auth = { type: 'apiKey', query: 'key', value: 'hunter2' };
  const { http } = await start(
    ({ url, socket }, response) =>
      url.includes('broken')
        ? socket.destroy()
        : json(response, {}, url.includes('no') ? 404 : 200),
    { auth },
  );
  for (const path of ['/broken', '/no', '/ok']) {
    const outcome = await firstValueFrom(http.get(path)).catch((error) => error);
    const { request } = outcome;
    expect([request.method, request.protocol, request.host, request.path]).toEqual([
      'GET',
      'http:',
      '127.0.0.1',
      `/base${path}?key=hunter2`,
    ]);
    expect(request.getHeader('User-Agent')).toBe(request.getHeaders()['user-agent']);
    expect(inspect(outcome, { depth: 9 }) + JSON.stringify(request)).not.toContain('hunter2');
  }
  const refused = await failureOf(firstValueFrom(http.get('/', { headers: { upgrade: 'x' } })));
  expect(refused.request).toBeUndefined();
});

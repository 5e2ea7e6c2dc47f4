import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { jest } from '@jest/globals';
import { BadRequestException, HttpException } from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import axios from 'axios';
import fc from 'fast-check';
import {
  CallOptions,
  CoApi,
  CoApiModule,
  CoApiTimeoutError,
  getHttpClientToken,
  GetExchange,
  HttpExchange,
  HttpMethod,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
} from 'nestjs-coapi';
import { firstValueFrom } from 'rxjs';
import { clientOf, failureOf, startApp, startModule } from '../support/app.js';
import { fakeTimeouts } from '../support/clock.js';
import { THROUGH_AXIOS } from '../support/paths.js';
import { json, startServer } from '../support/server.js';

@CoApi()
class Api {
  @GetExchange('/x') get(@RequestParam('n') n?, @CallOptions() options?): Promise<any> {
    return remote(n, options);
  }
  @GetExchange('/x', { responseType: 'items' }) items(): Promise<AsyncIterable<unknown>> {
    return remote();
  }
  @HttpExchange({ url: '/x', returns: 'entity', acceptStatus: [409] })
  any(
    @HttpMethod() method,
    @RequestHeader() headers,
    @RequestParam() query,
    @RequestBody() body,
  ): Promise<any> {
    return remote(method, headers, query, body);
  }
}

async function start(handler?, settings = {}) {
  const server = await startServer(handler);
  const app = await startApp(
    { apis: [{ api: Api, baseUrl: server.url, ...settings }] },
    { imports: [ConfigModule.forRoot({ isGlobal: true, ignoreEnvFile: true })] },
  );
  const [api, http, config] = [Api, getHttpClientToken(Api), ConfigService].map((token) =>
    app.get(token),
  );
  return { server, api, http, config };
}

/** Counts the requests that pass any Axios instance. */
const watchAxios = () => jest.spyOn(axios.Axios.prototype, '_request');

describe('a proxy skips Axios', () => {
  test('while nothing has used the instance, though its HttpService is injected and logged', async () => {
    const passed = watchAxios();
    const { api, http } = await start();
    inspect(http, { depth: 5, showHidden: true });
    expect(await api.get()).toEqual({ ok: true });
    expect(passed).not.toHaveBeenCalled();
  });

  test('after its base URL has changed, which the instance gets when it is made', async () => {
    const passed = watchAxios();
    const { api, http, config } = await start();
    const moved = await startServer();
    config.set('coapi.clients.Api.baseUrl', moved.url);
    await api.get();
    expect(passed).not.toHaveBeenCalled();
    expect(http.axiosRef.defaults.baseURL).toBe(moved.url);
    await api.get();
    expect(moved.requests).toHaveLength(2);
  });

  test("when another client's instance is used", async () => {
    const [{ api }, other] = [await start(), await start()];
    other.http.axiosRef.defaults.headers.common['x-other'] = '1';
    const passed = watchAxios();
    await api.get();
    expect(passed).not.toHaveBeenCalled();
  });

  test('for good with bypassAxios', async () => {
    const { api, http } = await start(undefined, { bypassAxios: true });
    await firstValueFrom(http.get('/x'));
    const passed = watchAxios();
    await api.get();
    expect(passed).not.toHaveBeenCalled();
  });
});

describe('a proxy goes through Axios', () => {
  test.each([
    ['reading axiosRef', (http) => http.axiosRef],
    ['a request of the HttpService', (http) => firstValueFrom(http.get('/x'))],
  ])('from the first call after %s', async (_name, use) => {
    const { api, http } = await start();
    await api.get();
    await use(http);
    const passed = watchAxios();
    await api.get();
    expect(passed).toHaveBeenCalledTimes(1);
  });

  test('from the start with a customizer, which may keep the instance for later', async () => {
    let kept;
    const { api, server } = await start(undefined, { customizers: [(own) => void (kept = own)] });
    await api.get();
    kept.defaults.headers.common['x-late'] = '1';
    await api.get();
    expect(server.requests.map(({ headers }) => headers['x-late'])).toEqual([undefined, '1']);
  });

  test('when a test spies on axiosRef', async () => {
    const { api, http } = await start();
    const response = { status: 200, headers: {}, data: 'spied' };
    jest.spyOn(http, 'axiosRef', 'get').mockReturnValue({ request: async () => response });
    expect(await api.get()).toBe('spied');
  });
});

describe('calls that are in flight at the first use', () => {
  /** A server that holds its first `count` requests, and answers the others with their URL. */
  function holding(count) {
    const held = [];
    let resolve;
    const arrived = new Promise((done) => (resolve = done));
    const handler = ({ url }, response, number) => {
      if (number > count) return json(response, url);
      if (held.push({ url, response }) === count) resolve(held);
    };
    return { handler, arrived };
  }

  function intercept({ axiosRef }) {
    axiosRef.interceptors.request.use((config) => (config.headers.set('x-late', '1'), config));
    axiosRef.interceptors.response.use((response) => ({ ...response, data: [response.data] }));
  }

  test('end as they began, with their retries, and later ones are intercepted', async () => {
    const { handler, arrived } = holding(40);
    const retry = { backoff: { delay: 0 }, budget: false };
    const { api, http, server } = await start(handler, { retry });
    const numbers = Array.from({ length: 80 }, (_, n) => n);
    const early = numbers.slice(0, 40).map((n) => api.get(n));
    const held = await arrived;
    intercept(http);
    const late = numbers.slice(40).map((n) => api.get(n));
    held.forEach(({ url, response }, at) => json(response, url, at % 2 ? 503 : 200));

    expect(await Promise.all([...early, ...late])).toEqual(
      numbers.map((n) => (n < 40 ? `/x?n=${n}` : [`/x?n=${n}`])),
    );
    expect(server.requests).toHaveLength(100);
    for (const { url, headers } of server.requests)
      expect(headers['x-late']).toBe(Number(url.split('=')[1]) < 40 ? undefined : '1');
  });

  test('can still be cancelled, and still time out', async () => {
    const { handler, arrived } = holding(2);
    const { api, http } = await start(handler);
    fakeTimeouts();
    const controller = new AbortController();
    const cancelled = failureOf(api.get(1, { signal: controller.signal }));
    const late = failureOf(api.get(2, { timeout: 500 }));
    await arrived;
    intercept(http);
    controller.abort('enough');
    await jest.advanceTimersByTimeAsync(500);
    expect(await cancelled).toBe('enough');
    expect(await late).toBeInstanceOf(CoApiTimeoutError);
  });

  test('go on streaming', async () => {
    let open;
    const { api, http } = await start((_request, response) => {
      open = response.writeHead(200, { 'content-type': 'application/x-ndjson' });
      open.write('1\n');
    });
    const items = [];
    for await (const item of await api.items()) {
      if (items.push(item) > 1) continue;
      intercept(http);
      open.end('2\n');
    }
    expect(items).toEqual([1, 2]);
  });
});

describe('with and without Axios', () => {
  test.each([
    ['an HttpException of text', () => new HttpException('no funds', 402)],
    ['an HttpException of an object', () => new BadRequestException('no funds')],
    [
      'an error with a frozen response',
      () => Object.assign(new Error(), { response: Object.freeze({}) }),
    ],
    [
      'an error with a fetch Response',
      () => Object.assign(new Error(), { response: new Response('') }),
    ],
    ["another client's AxiosError", () => new axios.AxiosError('no', 'ERR_NETWORK', {})],
    ['text', () => 'no funds'],
    ['nothing', () => undefined],
  ])('%s that an interceptor throws reaches the caller as it is', async (_name, create) => {
    for (const path of [{}, THROUGH_AXIOS]) {
      const thrown = create();
      const before = inspect(thrown?.response);
      const interceptors = [() => Promise.reject(thrown)];
      const api = clientOf(Api, { baseUrl: 'http://127.0.0.1', interceptors, ...path });
      expect(await failureOf(api.get())).toBe(thrown);
      expect(inspect(thrown?.response)).toBe(before);
    }
  });

  test("the HttpService rejects with an interceptor's HttpException, or has it as the cause", async () => {
    let thrown;
    const { http } = await start(undefined, { interceptors: [() => Promise.reject(thrown)] });
    thrown = new BadRequestException('no funds');
    expect(await failureOf(http.axiosRef.get('/x'))).toBe(thrown);
    thrown = new HttpException('no funds', 402);
    expect((await failureOf(http.axiosRef.get('/x'))).cause).toBe(thrown);
  });

  // Axios has groups of headers, and methods on its headers, under many of these names.
  const name = fc.constantFrom(
    ...['X-Id', 'x-id', 'SOAPAction', 'Accept', 'Content-Type', 'content-type', 'User-Agent'],
    ...['common', 'get', 'post', 'delete', 'query', 'link', 'Link', 'options', 'purge', 'search'],
    ...['set', 'has', 'clear', 'concat', 'normalize', 'toJSON', 'toString', 'length', '0', 'then'],
  );
  const value = fc.constantFrom(
    'a',
    '',
    'false',
    'a, b',
    'a \t',
    'é',
    'text/plain',
    'application/json',
  );
  const headers = fc.dictionary(name, value, { maxKeys: 4 });
  const request = fc.tuple(
    fc.constantFrom('GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'QUERY', 'LINK'),
    headers,
    fc.dictionary(fc.string({ maxLength: 3 }), fc.string({ maxLength: 3 }), { maxKeys: 2 }),
    fc.oneof(
      fc.jsonValue({ maxDepth: 2 }).map((body) => () => body),
      fc.constantFrom(
        () => undefined,
        () => Buffer.from([0, 255]),
        () => new URLSearchParams('a=1'),
        () => Readable.from(['a', 'b']),
      ),
    ),
  );
  const answer = fc.tuple(
    fc.constantFrom(200, 201, 204, 304, 400, 409, 500),
    headers,
    fc.constantFrom('', '{"a":1}', '"a"', 'null', '{"a":', '\uFEFF[1]', 'plain'),
  );

  test('any request is sent alike, and any answer is read alike', async () => {
    let planned;
    const server = await startServer((_request, response) => {
      response.sendDate = false;
      response.writeHead(planned[0], planned[1]).end(planned[2]);
    });
    let head;
    server.server.on('request', ({ rawHeaders }) => {
      head = rawHeaders
        .flatMap((text, at) => (at % 2 ? [] : `${text}: ${rawHeaders[at + 1]}`))
        .sort();
    });
    const [direct, throughAxios] = [{}, THROUGH_AXIOS].map((path) =>
      clientOf(Api, { baseUrl: server.url, retry: false, ...path }),
    );
    const observe = async (api, [method, given, query, body]) => {
      head = undefined;
      const outcome = await api.any(method, given, query, body()).then(
        (result) => ({ result }),
        (error) => ({ error: { ...error, name: error.name, message: error.message } }),
      );
      return { outcome, sent: head && { head, url: server.last.url, bytes: server.last.bytes } };
    };
    const property = fc.asyncProperty(request, answer, async (given, answered) => {
      planned = answered;
      expect(await observe(throughAxios, given)).toEqual(await observe(direct, given));
    });
    await fc.assert(property, { seed: 13, numRuns: 600 });
    expect(server.requests.length).toBeGreaterThan(600);
  });
});

describe('with a request interceptor', () => {
  class Payment {
    amount = 0;
    lines = [{ amount: 0 }];
    at = new Date(0);
  }
  const customizers = [(instance) => void instance.interceptors.request.use((config) => config)];

  async function bodiesSent(send) {
    const sent = [];
    for (const settings of [{}, { customizers }]) {
      const server = await startServer();
      const api = clientOf(Api, { baseUrl: server.url, ...settings });
      await Promise.all(send((body) => api.any('POST', {}, {}, body)));
      sent.push(server.requests.map(({ body }) => body).sort());
    }
    expect(sent[1]).toEqual(sent[0]);
    return sent[1];
  }

  test.each([
    ['an instance', () => new Payment()],
    ['a plain object', () => ({ ...new Payment() })],
  ])('%s that the caller reuses is sent as it was at each call', async (_kind, create) => {
    const bodies = await bodiesSent((post) => {
      const payment = create();
      return [1, 2, 3].map((amount) => {
        payment.amount = payment.lines[0].amount = payment.at.setTime(amount);
        return post(payment);
      });
    });
    expect(bodies.map((body) => JSON.parse(body).lines[0].amount)).toEqual([1, 2, 3]);
  });

  test('so are URLSearchParams', async () => {
    const form = new URLSearchParams();
    const send = (post) => ['1', '2'].map((n) => (form.set('n', n), post(form)));
    expect(await bodiesSent(send)).toEqual(['n=1', 'n=2']);
  });

  test('a toJSON holds, also one that is hidden or reads private fields', async () => {
    const card = Object.defineProperty({ card: '4242' }, 'toJSON', { value: () => ({ x: 1 }) });
    class Money {
      #cents = 5;
      toJSON() {
        return this.#cents;
      }
    }
    const bodies = await bodiesSent((post) => [post(card), post({ card, price: new Money() })]);
    expect(bodies).toEqual(['{"card":{"x":1},"price":5}', '{"x":1}']);
  });
});

test('an HttpClient that a test replaces with a bare mock fails with the cure', async () => {
  const app = await startModule(
    { imports: [CoApiModule.forRoot({ apis: [{ api: Api, baseUrl: 'http://api.invalid' }] })] },
    (builder) => builder.overrideProvider(getHttpClientToken(Api)).useValue({ request: jest.fn() }),
  );
  await expect(app.get(Api).get()).rejects.toThrow('new HttpService(axiosInstance)');
});

import {
  CoApiDecodeError,
  CoApiResponseError,
  CoApiTimeoutError,
  getHttpClientToken,
  LoadBalancerClient,
} from 'nestjs-coapi';
import { jest } from '@jest/globals';
import { deferred, loggedForms, startEcho } from '../auth/support.js';
import { until } from '../load-balancer/support.js';
import { listen } from '../resilience/support.js';
import { clientOf, failureOf, startApp } from '../support/app.js';
import { fakeTimeouts, turns } from '../support/clock.js';
import { reply, SENDERS } from '../support/paths.js';
import { closing, deadUrl, json, startServer } from '../support/server.js';
import { answering, Api, atOnce, sent } from './support.js';

const SECRETS = ['first-hush-value', 'second-hush-value'];

/** Makes two attempts at once, each with a secret, and when both are over gives the result of one. */
const twins =
  (winner, change = (response) => response) =>
  async (request, next) => {
    const both = SECRETS.map((key) => next(request.with({ headers: { 'x-api-key': key } })));
    await Promise.allSettled(both);
    return change(await both[winner]);
  };

/** A balanced client of two servers, where `handlers[n]` answers the nth twin, whichever server gets it. */
async function pair(handlers, settings) {
  const urls = [];
  const handle = (request, response) => {
    const twin = SECRETS.indexOf(request.headers['x-api-key']);
    urls[twin] = `http://${request.headers.host}${request.url}`;
    handlers[twin](request, response);
  };
  // An Axios error's request shows no port, so each instance has a path of its own.
  const instances = [
    `${(await startServer(handle)).url}/a`,
    `${(await startServer(handle)).url}/b`,
  ];
  const apis = [{ api: Api, serviceId: 's', retry: false, ...settings }];
  const app = await startApp({ apis, services: { s: { instances } } });
  const balancer = app.get(LoadBalancerClient);
  return { api: app.get(Api), http: app.get(getHttpClientToken(Api)), balancer, urls };
}

const COPIES = [
  ['as it is', (response) => response],
  ['copied', (response) => ({ ...response })],
  ['with new headers', (response) => ({ ...response, headers: { ...response.headers } })],
];

describe.each(SENDERS)('%s, two attempts at once', (_name, path) => {
  describe.each([0, 1])('of which number %d gives the result', (winner) => {
    const failing = async (handler, change, settings) => {
      const interceptors = [twins(winner, change)];
      const { api, urls } = await pair([handler, handler], { interceptors, ...path, ...settings });
      const error = await failureOf(api.get());
      expect(urls[0]).not.toBe(urls[1]);
      expect(error).toMatchObject({ url: urls[winner], attempts: 2 });
      expect(loggedForms(error)).not.toContain('hush');
      return error;
    };

    test.each(COPIES)('%s: a response error names its instance', async (_name, change) => {
      const echo = reply(SECRETS.join(), 'text/plain', 500, { 'x-seen': SECRETS.join() });
      expect(await failing(echo, change)).toBeInstanceOf(CoApiResponseError);
    });

    test.each(COPIES)('%s: a decode error does', async (_name, change) => {
      const broken = reply(`{${SECRETS}`, 'application/json');
      expect(await failing(broken, change)).toBeInstanceOf(CoApiDecodeError);
    });

    test('a size-limit error does', async () => {
      const large = reply('x'.repeat(100), 'text/plain');
      const error = await failing(large, undefined, { maxResponseSize: 10 });
      expect(error.message).toContain('maxResponseSize');
    });

    test('a network error does', async () => {
      expect(await failing(({ socket }) => socket.destroy())).toHaveProperty('code');
    });

    test('the timeout names the one that has not answered', async () => {
      const [hung, ended] = [deferred(), deferred()];
      const networkInterceptors = [(request, next) => next(request).finally(ended.resolve)];
      const { api, urls } = await pair(
        [0, 1].map((twin) => (twin === winner ? hung.resolve : reply('ok'))),
        { interceptors: [twins(winner)], networkInterceptors, timeout: 500, ...path },
      );
      fakeTimeouts();
      const failure = failureOf(api.get());
      await Promise.all([hung.promise, ended.promise]);
      await jest.advanceTimersByTimeAsync(500);
      expect(await failure).toBeInstanceOf(CoApiTimeoutError);
      expect((await failure).url).toBe(urls[winner]);
    });
  });

  test('are each replayed after a 401, with one new token', async () => {
    const server = await startEcho((token) => token === 't2');
    let count = 0;
    const auth = { type: 'bearer', provider: { getToken: () => `t${++count}` } };
    const statuses = [];
    const both = async (request, next) => {
      const responses = await Promise.all([next(request), next(request)]);
      statuses.push(...responses.map(({ status }) => status));
      return responses[0];
    };
    await clientOf(Api, { baseUrl: server.url, auth, interceptors: [both], ...path }).get();
    expect(statuses).toEqual([200, 200]);
    expect(sent(server, 'authorization').sort()).toEqual([1, 1, 2, 2].map((n) => `Bearer t${n}`));
  });

  /** A POST that is sent twice, where the twins in `refused` find no server. It fails as the first of them does. */
  async function post(...refused) {
    const [server, dead] = [await startServer(), await deadUrl()];
    const interceptor = jest.fn(async (request, next) => {
      const both = [0, 1].map((twin) =>
        next(refused.includes(twin) ? request.with({ baseUrl: dead }) : request),
      );
      await Promise.allSettled(both);
      return both[refused[0]];
    });
    const settings = { baseUrl: server.url, retry: atOnce, interceptors: [interceptor], ...path };
    const error = await failureOf(clientOf(Api, settings).post({}));
    return { error, rounds: interceptor.mock.calls.length, arrived: server.requests.length };
  }

  test.each([0, 1])('of a POST are not retried if only number %d was refused', async (twin) => {
    expect(await post(twin)).toMatchObject({
      error: { code: 'ECONNREFUSED' },
      rounds: 1,
      arrived: 1,
    });
  });

  test('of a POST are retried if both were refused', async () => {
    expect(await post(0, 1)).toMatchObject({ error: { sent: false }, rounds: 3 });
  });

  test('of a POST count as sent if one arrived after the other was refused', async () => {
    const { error, arrived } = await post(0);
    expect([arrived, error.sent]).toEqual([1, true]);
  });

  test('can be cancelled one by one, which ejects nobody', async () => {
    const [ejections, reason, sockets] = [listen('coapi:ejection'), new Error('lost'), []];
    let arrived;
    const hedge = async (request, next) => {
      arrived = deferred();
      const controller = new AbortController();
      const keyed = (twin) => request.with({ headers: { 'x-api-key': SECRETS[twin] } });
      const loser = failureOf(next(keyed(0).with({ signal: controller.signal })));
      const winner = next(keyed(1));
      await arrived.promise;
      controller.abort(reason);
      expect(await loser).toBe(reason);
      return winner;
    };
    const { api, balancer } = await pair(
      [
        ({ socket }) => arrived.resolve(sockets.push(socket)),
        async (_request, response) => {
          await arrived.promise;
          await closing(sockets.at(-1));
          json(response, 'won');
        },
      ],
      { interceptors: [hedge], ...path },
    );
    for (let call = 0; call < 8; call++) expect(await api.get()).toBe('won');
    expect(ejections).toEqual([]);
    expect(await balancer.instances('s')).toMatchObject([{ state: 'up' }, { state: 'up' }]);
  });

  test("a call interceptor's signal ends a backoff wait at once", async () => {
    const [server, retries] = [await answering(503), listen('coapi:retry')];
    const [controller, reason] = [new AbortController(), new Error('enough')];
    jest.spyOn(Math, 'random').mockReturnValue(1);
    const api = clientOf(Api, {
      baseUrl: server.url,
      timeout: 0,
      retry: { backoff: { delay: '1h', maxDelay: '1h' } },
      callInterceptors: [(request, next) => next(request.with({ signal: controller.signal }))],
      ...path,
    });
    const failure = failureOf(api.get());
    await until(() => retries.length > 0);
    controller.abort(reason);
    expect(await Promise.race([failure, turns(5)])).toBe(reason);
    expect(server.requests).toHaveLength(1);
  });
});

test.each([0, 1])("the HttpClient's error.request is that of twin %d", async (winner) => {
  for (const handler of [reply('no', 'text/plain', 500), ({ socket }) => socket.destroy()]) {
    const { http, urls } = await pair([handler, handler], { interceptors: [twins(winner)] });
    const error = await failureOf(http.axiosRef.get('/x'));
    expect(error.request.path).toBe(new URL(urls[winner]).pathname);
    expect(error.request.getHeader('x-api-key')).toBe(SECRETS[winner]);
    expect(loggedForms(error)).not.toContain('hush');
  }
});

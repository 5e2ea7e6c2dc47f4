import { jest } from '@jest/globals';
import { CoApiTimeoutError, LoadBalancerClient } from 'nestjs-coapi';
import { urls } from '../load-balancer/support.js';
import {
  after,
  inTurn,
  listen,
  never,
  OrdersApi,
  scripted,
  settle,
  useFakeClock,
} from '../resilience/support.js';
import { captureLogs, clientOf, failureOf, startApp } from '../support/app.js';
import { fakeTimeouts } from '../support/clock.js';
import { json, startServer } from '../support/server.js';
import { fleet, healthy } from './simulation.js';

const statesOf = (messages) => messages.map(({ state }) => state);

describe('failureRate', () => {
  beforeEach(useFakeClock);
  function start(circuitBreaker, answer = (_request, count) => (count % 5 ? 500 : 200)) {
    const transport = scripted(answer);
    const api = clientOf(OrdersApi, { baseUrl: 'http://a', transport, circuitBreaker });
    return { api, transport, messages: listen('coapi:circuit') };
  }

  test.each([
    [true, 100],
    [{ failureRate: 0.9 }, 100],
    [{ failureRate: 0.5 }, 21],
    [{ failureRate: 0.5, minCalls: 8 }, 8],
  ])('with %j, and four calls of five failing, lets %d through', async (settings, sent) => {
    const { api, transport } = start(settings);
    await inTurn(100, () => api.list());
    expect(transport.requests).toHaveLength(sent);
  });

  test('forgets the calls before its window', async () => {
    const { api, messages } = start({ failureRate: 0.5, window: '10s' });
    await inTurn(100, () => (jest.advanceTimersByTime(1000), api.list()));
    expect(messages).toEqual([]);
  });

  test('stays open after a failed trial, and starts afresh after a good one', async () => {
    const logs = captureLogs();
    const answers = [500, 200, 500, 500, 200, 500, 200];
    const settings = { failureRate: 0.5, minCalls: 3, resetAfter: 100 };
    const { api, messages } = start(settings, (_request, count) => answers[count - 1]);
    await inTurn(7, () => (jest.advanceTimersByTime(100), api.list()));
    expect(statesOf(messages)).toEqual(['open', 'half-open', 'open', 'half-open', 'closed']);
    expect(logs[0]).toContain('opened after 2 of its last 3 calls failed');
  });

  test.each([
    [{ failureRate: 50 }, 'at most 1, such as 0.5'],
    [{ failureRate: 0.5, window: 100 }, 'no number of calls'],
    [{ minCalls: 5 }, 'window and minCalls need it'],
  ])('%j is refused', (settings, cure) => {
    expect(() => start(settings)).toThrow(cure);
  });
});

describe('in front of a fleet', () => {
  test.each([
    ['all fail', true, () => healthy(500)],
    ['all hang', true, never],
    [
      'all fail 80% of calls',
      { failures: 1000, failureRate: 0.5 },
      () => healthy(Math.random() < 0.8 ? 500 : 200),
    ],
  ])('it opens when %s', async (_name, circuitBreaker, answer) => {
    const { hosts, load } = await fleet({}, { circuitBreaker, timeout: 500 });
    const messages = listen('coapi:circuit');
    const run = load(8);
    await run(300);
    hosts.all = answer;
    await run(1000);
    expect(statesOf(messages)).toEqual(['open']);
  });

  test("it opens for a client's own broken endpoint, while another client's calls succeed", async () => {
    const transport = scripted(({ method }) => (method === 'POST' ? 500 : 200));
    const apis = ['good', 'bad'].map((name) => ({
      api: OrdersApi,
      name,
      serviceId: 's',
      transport,
      circuitBreaker: true,
    }));
    const app = await startApp({ apis, services: { s: { instances: urls('abc') } } });
    const messages = listen('coapi:circuit');
    await inTurn(10, () =>
      app
        .get('good.CoApi')
        .list()
        .then(() => app.get('bad.CoApi').create({})),
    );
    expect(messages).toEqual([{ client: 'bad', state: 'open' }]);
  });
});

describe('time in a queue of this process', () => {
  test.each(['interceptors', 'networkInterceptors'])(
    'among the %s opens no circuit, and ejects nobody',
    async (stage) => {
      let last = Promise.resolve();
      const oneAtATime = (request, next) => (last = last.catch(() => {}).then(() => next(request)));
      const { hosts, load, ejections } = await fleet(
        {},
        { circuitBreaker: true, timeout: 500, [stage]: [oneAtATime] },
      );
      const messages = listen('coapi:circuit');
      hosts.all = () => after(100, 200);
      const { failed } = await load(40)(3000);
      expect(failed).toBeGreaterThan(100);
      expect([messages, ejections]).toEqual([[], []]);
    },
  );

  test.each(['undici', 'node'])('for a connection of %s does neither', async (transport) => {
    let arrived;
    const held = new Promise((resolve) => (arrived = resolve));
    const server = await startServer((_request, response, count) =>
      count === 1 ? arrived(response) : json(response, 'ok'),
    );
    const apis = [
      { api: OrdersApi, serviceId: 's', transport, maxConnections: 1, circuitBreaker: true },
    ];
    const app = await startApp({ apis, services: { s: { instances: [server.url] } } });
    const api = app.get(OrdersApi);
    const first = api.list();
    const response = await held;
    fakeTimeouts();
    const queued = Array.from({ length: 10 }, () => failureOf(api.list({ timeout: 100 })));
    await new Promise(setImmediate);
    for (const error of await settle(Promise.all(queued)))
      expect(error).toBeInstanceOf(CoApiTimeoutError);
    expect(await app.get(LoadBalancerClient).instances('s')).toMatchObject([{ state: 'up' }]);
    json(response, 'ok');
    expect([await first, await api.list()]).toEqual(['ok', 'ok']);
  });
});

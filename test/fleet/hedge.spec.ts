import { Readable } from 'node:stream';
import { CallOptions, GetExchange, remote } from 'nestjs-coapi';
import { simulated, urls } from '../load-balancer/support.js';
import {
  after,
  listen,
  never,
  OrdersApi,
  scripted,
  settle,
  socketError,
  useFakeClock,
} from '../resilience/support.js';
import { clientOf, failureOf } from '../support/app.js';
import { collect, onEveryPath } from '../support/paths.js';
import { closing, json } from '../support/server.js';
import { fleet, healthy } from './simulation.js';

describe.each(['200ms', true])('a fleet with hedge: %s', (hedge) => {
  const client = { hedge, idempotencyKey: true };

  test.each([0, 1000])(
    'has no failed or stuck call when one of three hangs after %d ms',
    async (warmUp) => {
      const { hosts, load } = await fleet({}, client);
      let stopped = warmUp === 0;
      hosts.b = () => healthy().then((status) => (stopped ? never() : status));
      const run = load(64);
      await run(warmUp);
      stopped = true;
      expect(await run(5000)).toMatchObject({ failed: 0, stuck: 0 });
    },
  );

  test('loses its slow tail for under 10% more requests, and ejects nobody', async () => {
    const { hosts, load, ejections } = await fleet({}, client);
    const run = load(64);
    await run(1000);
    hosts.b = () => (Math.random() < 0.05 ? after(2000, 200) : healthy());
    const { p99, calls, hosts: requests, failed } = await run(5000);
    expect(p99).toBeLessThan(500);
    expect(requests.length / calls).toBeLessThan(1.1);
    expect([failed, ejections]).toEqual([0, []]);
  });
});

test('hedges spend the retry budget, so a slow service gets at most a fifth more', async () => {
  const { hosts, load } = await fleet(
    {},
    { hedge: 10, idempotencyKey: true, retry: { budget: { minPerSecond: 0 } } },
  );
  hosts.all = () => after(100, 200);
  const { calls, hosts: requests } = await load(32)(3000);
  expect(requests.length / calls).toBeGreaterThan(1.1);
  expect((requests.length - 32) / calls).toBeLessThanOrEqual(1.21);
});

describe('one call', () => {
  beforeEach(useFakeClock);
  const pair = (client = {}, names = 'ab') =>
    simulated({ instances: urls(names) }, { hedge: 100, ...client });

  test('goes to another instance after the delay, and the slower attempt is cancelled', async () => {
    const messages = listen('coapi:hedge');
    const { api, hosts, transport, balancer } = await pair();
    hosts.a = never;
    expect(await settle(api.list())).toBe('b');
    expect(transport.times[1] - transport.times[0]).toBe(100);
    expect(transport.requests.map(({ signal }) => signal.aborted)).toEqual([true, false]);
    expect(messages).toEqual([{ client: 'Orders', operation: 'list', delay: 100 }]);
    expect(await balancer.instances('orders')).toMatchObject(
      Array(2).fill({ state: 'up', inFlight: 0 }),
    );
  });

  test.each([
    ['a quick answer', {}, (api) => api.list(), 99],
    ['a POST with no key', {}, (api) => api.create({}), 900],
    ['a one-shot body', { idempotencyKey: true }, (api) => api.create(Readable.from(['x'])), 900],
    ['hedge: false', { hedge: false }, (api) => api.list(), 900],
    ['no budget', { retry: { budget: { ratio: 0, minPerSecond: 0 } } }, (api) => api.list(), 900],
  ])('is sent once for %s', async (_name, client, call, latency) => {
    const { api, hosts, attempts } = await pair(client);
    hosts.a = () => after(latency, 200);
    expect([await settle(call(api)), attempts()]).toEqual(['a', 'a']);
  });

  test('is sent once to a service of one instance, and twice to a plain URL', async () => {
    const { api, hosts, attempts } = await pair({}, 'a');
    hosts.a = () => after(900, 200);
    expect([await settle(api.list()), attempts()]).toEqual(['a', 'a']);
    const transport = scripted((_request, count) => (count === 1 ? never() : 200));
    const plain = clientOf(OrdersApi, { baseUrl: 'http://p', transport, hedge: 100, retry: false });
    expect(await settle(plain.list())).toBe('p');
  });

  test('gives both attempts one key', async () => {
    const { api, hosts, transport } = await pair({ idempotencyKey: true });
    hosts.a = never;
    await settle(api.create({}));
    const [first, second] = transport.requests.map(({ headers }) => headers['idempotency-key']);
    expect([first.length, second]).toEqual([36, first]);
  });

  test.each([
    ['a 503', () => 503, (api) => api.list()],
    ['a broken connection', () => socketError('ECONNRESET'), (api) => api.list()],
    ['a 409 for its key', () => 409, (api) => api.create({})],
    ['a 422 for its key', () => 422, (api) => api.create({})],
    ['a 404 for what its twin has deleted', () => 404, (api) => api.send('DELETE')],
  ])('waits for the first attempt when the second gets %s', async (_name, answer, call) => {
    const { api, hosts, attempts } = await pair({ idempotencyKey: true });
    Object.assign(hosts, { a: () => after(500, 200), b: answer });
    expect([await settle(call(api)), attempts()]).toEqual(['a', 'ab']);
  });

  test('takes a refusal at once, and names the instance that gave it', async () => {
    const { api, hosts } = await pair({ idempotencyKey: true });
    Object.assign(hosts, { a: never, b: 402 });
    expect(await settle(api.create({}))).toMatchObject({
      status: 402,
      url: 'http://b/orders',
      attempts: 2,
    });
  });

  test('is not won by an answer that retry.when would repeat', async () => {
    const { api, hosts } = await pair({
      retry: { when: ({ response }) => response.status === 202 },
    });
    Object.assign(hosts, { a: () => after(500, 200), b: 202 });
    expect(await settle(api.list())).toBe('a');
  });

  test('is retried when both fail', async () => {
    const { api, hosts, attempts } = await pair({}, 'abc');
    Object.assign(hosts, { a: () => after(500, 503), b: 503 });
    expect([await settle(api.list()), attempts()]).toEqual(['c', 'abc']);
  });

  test('does not count the time that it waits before it leaves', async () => {
    const queue = (request, next) => after(1000).then(() => next(request));
    const { api, hosts, attempts } = await pair({ interceptors: [queue] });
    hosts.a = () => after(50, 200);
    expect([await settle(api.list()), attempts()]).toEqual(['a', 'a']);
  });

  test('ends both attempts when it is cancelled', async () => {
    const { api, hosts, transport } = await pair();
    const controller = new AbortController();
    Object.assign(hosts, { a: never, b: () => (controller.abort('enough'), never()) });
    expect(await settle(api.list({ signal: controller.signal }))).toBe('enough');
    expect(transport.requests.map(({ signal }) => signal.aborted)).toEqual([true, true]);
  });
});

onEveryPath(({ serve }) => {
  class Api {
    @GetExchange('/', { hedge: 1, responseType: 'items' }) items(
      @CallOptions() options?,
    ): Promise<any> {
      return remote(options);
    }
  }

  test("the loser's connection is closed, and the winner's stream is read whole", async () => {
    const { api, server } = await serve(
      Api,
      (_request, response, count) => count > 1 && json(response, [1, 2]),
    );
    expect(await collect(api.items())).toEqual([1, 2]);
    await closing(server.requests[0].socket);
  });
});

test('a wrong value names the right ones', async () => {
  const start = async () => clientOf(OrdersApi, { baseUrl: 'http://a', hedge: 'p95' });
  expect((await failureOf(start())).message).toContain('true, false or a duration');
});

import { PostExchange, remote, RequestUrl } from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { listen, OrdersApi, scripted, settle, useFakeClock } from './support.js';

const keysOf = ({ requests }) => requests.map(({ headers }) => headers['idempotency-key']);

describe('idempotencyKey', () => {
  const settings = { idempotencyKey: true, retry: { backoff: { delay: 0 } } };

  test('gives each call a key of its own, the same for all its attempts', async () => {
    const seen = new Set();
    const server = await startServer(({ headers }, response) => {
      const key = headers['idempotency-key'];
      json(response, key, seen.has(key) ? 200 : (seen.add(key), 503));
    });
    const api = clientOf(OrdersApi, { baseUrl: server.url, ...settings });
    const keys = await Promise.all([api.create({}), api.create({}), api.send('PATCH')]);
    expect(keysOf(server).sort()).toEqual([...keys, ...keys].sort());
    expect(new Set(keys).size).toBe(3);
    expect(keys[0]).toMatch(/^[\da-f-]{36}$/);
  });

  test('goes with a POST that is redirected to another origin, since that is repeated too', async () => {
    const target = await startServer((_request, response, count) =>
      json(response, {}, count === 1 ? 503 : 200),
    );
    const first = await startServer((_request, response) =>
      json(response, {}, 307, { location: target.url }),
    );
    await clientOf(OrdersApi, { baseUrl: first.url, ...settings }).create({});
    expect(keysOf(target)).toEqual(Array(2).fill(keysOf(first)[0]));
  });

  test("leaves the caller's key, other methods and other origins alone", async () => {
    class Api extends OrdersApi {
      @PostExchange() elsewhere(@RequestUrl() url): Promise<any> {
        return remote(url);
      }
      @PostExchange('/', { idempotencyKey: false }) off(): Promise<any> {
        return remote();
      }
    }
    const transport = scripted();
    const api = clientOf(Api, { baseUrl: 'http://a', transport, ...settings });
    await api.create({}, { headers: { 'Idempotency-Key': 'mine' } });
    await Promise.all([api.list(), api.send('PUT'), api.elsewhere('http://b'), api.off()]);
    expect(keysOf(transport)).toEqual(['mine', undefined, undefined, undefined, undefined]);
  });
});

describe('a 409 for a key', () => {
  beforeEach(useFakeClock);
  function start(answers, settings = {}) {
    const transport = scripted((_request, count) => answers[count - 1] ?? answers.at(-1));
    const api = clientOf(OrdersApi, {
      baseUrl: 'http://a',
      transport,
      idempotencyKey: true,
      ...settings,
    });
    const waits = () => transport.times.slice(2).map((time, at) => time - transport.times[at + 1]);
    return { api, transport, waits };
  }

  test('after a 504 is asked again until the payment is over', async () => {
    const messages = listen('coapi:retry');
    const later = { status: 409, headers: { 'retry-after': '3' } };
    const { api, transport, waits } = start([504, 409, 409, later, 200]);
    expect(await settle(api.create({}))).toBe('a');
    expect([waits(), new Set(keysOf(transport)).size]).toEqual([[200, 400, 3000], 1]);
    expect(messages.map(({ attempt, reason }) => `${attempt}:${reason}`)).toEqual([
      '2:504',
      '3:409',
      '4:409',
      '5:409',
    ]);
  });

  test('is asked again also if the method accepts it, or it asks for a long wait', async () => {
    const busy = { status: 409, headers: { 'retry-after': '10', 'idempotent-replayed': 'false' } };
    const { api, waits } = start([504, busy, 200], { acceptStatus: [409] });
    await settle(api.create({}));
    expect(waits()).toEqual([10_000]);
  });

  test.each([
    ['after six more tries', {}, 8],
    ['at the deadline', { timeout: 1000 }, 4],
    ['though it is an emptyStatus', { emptyStatus: [409] }, 8],
    ['though it is an acceptStatus', { acceptStatus: [409] }, 8],
  ])('that stays is the error %s', async (_name, settings, attempts) => {
    const { api } = start([504, 409], settings);
    expect(await settle(api.create({}))).toMatchObject({ status: 409, sent: true, attempts });
  });

  test.each([
    ['for the first attempt', [409], {}, 1],
    [
      'that is a stored answer',
      [504, { status: 409, headers: { 'idempotent-replayed': 'true' } }],
      {},
      2,
    ],
    ['with no key', [504, 409], { idempotencyKey: false, retry: { methods: ['POST'] } }, 2],
  ])('%s is final', async (_name, answers, settings, attempts) => {
    expect(await settle(start(answers, settings).api.create({}))).toMatchObject({
      status: 409,
      attempts,
    });
  });
});

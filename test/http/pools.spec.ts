import { EventEmitter, once } from 'node:events';
import { jest } from '@jest/globals';
import { CallOptions, GetExchange, PostExchange, remote, RequestBody } from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { fakeTimeouts, turns } from '../support/clock.js';
import { PROTOCOLS, startSecureServer } from '../support/http2.js';
import { closing, json } from '../support/server.js';

class Api {
  @GetExchange() get(@CallOptions() options?): Promise<unknown> {
    return remote(options);
  }
  @PostExchange() post(@RequestBody() body): Promise<unknown> {
    return remote(body);
  }
}

const { ca } = await certificates();
const HOLD = { headers: { 'x-hold': '1' } };

describe.each(PROTOCOLS)('%s', (name, protocol) => {
  /** Answers each request with its number, but hands one with `x-hold` to `held()`. */
  async function serve(settings) {
    const arrivals = new EventEmitter();
    let count = 0;
    const server = await startSecureServer(
      ({ headers }, response) => {
        count++;
        if (headers['x-hold']) arrivals.emit('held', response);
        else json(response, count);
      },
      { settings: { maxConcurrentStreams: 1 } },
    );
    const api = clientOf(Api, {
      baseUrl: server.url,
      tls: { ca },
      retry: false,
      ...protocol,
      ...settings,
    });
    return { ...server, api, held: async () => (await once(arrivals, 'held'))[0] };
  }

  test('200 calls that are cancelled in the queue open no connection', async () => {
    const { api, sockets, held } = await serve({ maxConnections: 1 });
    const first = api.get(HOLD);
    const response = await held();
    const controller = new AbortController();
    const queued = Array.from({ length: 200 }, () =>
      failureOf(api.get({ signal: controller.signal })),
    );
    const last = api.get();
    await turns(3);
    controller.abort('enough');
    expect(new Set(await Promise.all(queued))).toEqual(new Set(['enough']));
    json(response, 1);
    expect([await first, await last, sockets.length]).toEqual([1, 2, 1]);
  });

  test('large bodies leave their connection fit for the next call', async () => {
    const { url, sockets } = await startSecureServer((request, response) =>
      request.resume().on('end', () => json(response, Number(request.headers['content-length']))),
    );
    const api = clientOf(Api, { baseUrl: url, tls: { ca }, maxConnections: 1, ...protocol });
    for (const size of [65_536, 65_537, 1 << 20, 5 << 20, 1])
      expect(await api.post(Buffer.alloc(size))).toBe(size);
    expect(sockets).toHaveLength(1);
  });

  test('idleTimeout closes a connection that is idle, and not one that waits for an answer', async () => {
    const { api, sockets, held } = await serve({ idleTimeout: 20 });
    const pending = api.get(HOLD);
    const response = await held();
    // Sockets have a clock of their own, so other connections measure the time.
    for (const index of [1, 2]) {
      await api.get();
      await closing(sockets[index]);
    }
    json(response, 'late');
    expect(await pending).toBe('late');
  });

  if (name !== 'node') {
    test.each(['10m', 0])('an idleTimeout of %s outlasts the default', async (idleTimeout) => {
      fakeTimeouts();
      const { api, sockets } = await serve({ idleTimeout });
      await api.get();
      await turns(5);
      await jest.advanceTimersByTimeAsync(60_000);
      await api.get();
      expect(sockets).toHaveLength(1);
    });
  }

  test('maxConnectionAge retires a busy connection once its call has ended', async () => {
    fakeTimeouts();
    const { api, sockets, held } = await serve({ maxConnectionAge: '2s', maxConnections: 1 });
    await api.get();
    await jest.advanceTimersByTimeAsync(1999);
    const pending = api.get(HOLD);
    const response = await held();
    expect(sockets).toHaveLength(1);
    await jest.advanceTimersByTimeAsync(1);
    const next = api.get();
    json(response, 'whole');
    expect([await pending, await next, sockets.length]).toEqual(['whole', 3, 2]);
    await closing(sockets[0]);
    await turns(5);
    await jest.advanceTimersByTimeAsync(2000);
    await closing(sockets[1]);
  });
});

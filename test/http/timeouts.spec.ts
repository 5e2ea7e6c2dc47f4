import { getEventListeners, once } from 'node:events';
import { createServer } from 'node:net';
import { jest } from '@jest/globals';
import {
  CallOptions,
  CoApiTimeoutError,
  CoApiUnavailableError,
  closeClient,
  GetExchange,
  remote,
} from 'nestjs-coapi';
import { firstValueFrom, Observable } from 'rxjs';
import { failureOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { fakeTimeouts } from '../support/clock.js';
import { collect, onEveryPath } from '../support/paths.js';
import { json } from '../support/server.js';

class Api {
  @GetExchange() get(@CallOptions() options?): Promise<unknown> {
    return remote(options);
  }
  @GetExchange({ timeout: '2s' }) quick(@CallOptions() options?): Promise<unknown> {
    return remote(options);
  }
  @GetExchange() get$(): Observable<unknown> {
    return remote();
  }
  @GetExchange({ responseType: 'items' }) items(
    @CallOptions() options?,
  ): Promise<AsyncIterable<unknown>> {
    return remote(options);
  }
}

onEveryPath(({ serve, connect }) => {
  /** A server that leaves the answering to the test. `arrived` gives the first response. */
  async function serveByHand(settings) {
    let arrive;
    const arrived = new Promise((resolve) => (arrive = resolve));
    return { ...(await serve(Api, (_request, response) => arrive(response), settings)), arrived };
  }

  test.each([
    ['the default', {}, (api) => api.get(), 30_000],
    ["the client's", { timeout: '1m' }, (api) => api.get(), 60_000],
    ["the method's", { timeout: '1m' }, (api) => api.quick(), 2000],
    ["the call's", { timeout: '1m' }, (api) => api.quick({ timeout: 500 }), 500],
  ])('one byte and a stall ends at %s timeout', async (_name, settings, call, limit) => {
    const { api, arrived } = await serveByHand(settings);
    fakeTimeouts();
    let error;
    const failed = failureOf(call(api)).then((failure) => (error = failure));
    const response = await arrived;
    response.write('1');
    await jest.advanceTimersByTimeAsync(limit - 1);
    expect(error).toBeUndefined();
    await jest.advanceTimersByTimeAsync(1);
    await Promise.all([failed, response.closed || once(response, 'close')]);
    expect(error).toBeInstanceOf(CoApiTimeoutError);
    expect(error).toMatchObject({ kind: 'timeout', limit, attempts: 1 });
  });

  test('the timeout covers an interceptor that never returns', async () => {
    const { api } = await serve(Api, undefined, {
      timeout: 10,
      interceptors: [() => new Promise(() => {})],
    });
    expect(await failureOf(api.get())).toMatchObject({ kind: 'timeout', attempts: 0 });
  });

  test("a stream's timeout ends at the headers, and its readTimeout starts afresh with each chunk", async () => {
    const { api, arrived } = await serveByHand({ timeout: '1s', readTimeout: '5s' });
    fakeTimeouts();
    const pending = api.items();
    const response = (await arrived).writeHead(200, { 'content-type': 'application/x-ndjson' });
    for (const item of [1, 2, 3]) {
      response.write(`${item}\n`);
      expect((await (await pending).next()).value).toBe(item);
      await jest.advanceTimersByTimeAsync(4999);
    }
    const failed = failureOf((await pending).next());
    await jest.advanceTimersByTimeAsync(1);
    expect(await failed).toMatchObject({ kind: 'readTimeout', limit: 5000 });
  });

  test('readTimeout ends a wait for the headers', async () => {
    const { api } = await serveByHand({ readTimeout: 20 });
    expect(await failureOf(api.get())).toMatchObject({
      name: 'CoApiTimeoutError',
      kind: 'readTimeout',
    });
  });

  test('connectTimeout ends a handshake that gets no answer', async () => {
    const silent = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
    await once(silent, 'listening');
    onCleanup(() => new Promise((resolve) => silent.close(resolve)));
    const api = connect(Api, {
      baseUrl: `https://127.0.0.1:${silent.address().port}`,
      connectTimeout: 20,
    });
    expect(await failureOf(api.get())).toMatchObject({
      name: 'CoApiTimeoutError',
      kind: 'connectTimeout',
    });
  });

  test("a cancelled call rejects with the signal's reason, and the server sees it", async () => {
    const { api, arrived } = await serveByHand();
    const controller = new AbortController();
    const failed = failureOf(api.get({ signal: controller.signal }));
    const closed = once(await arrived, 'close');
    controller.abort('changed my mind');
    expect(await failed).toBe('changed my mind');
    await closed;
  });

  test('a call whose signal is aborted already is not sent', async () => {
    const { api, server } = await serve(Api);
    expect(await failureOf(api.get({ signal: AbortSignal.abort('late') }))).toBe('late');
    await api.get();
    expect(server.requests).toHaveLength(1);
  });

  test('an Observable is cold: each subscription is one request', async () => {
    const { api, server } = await serve(Api);
    const call = api.get$();
    await api.get();
    expect(server.requests).toHaveLength(1);
    await Promise.all([firstValueFrom(call), firstValueFrom(call)]);
    expect(server.requests).toHaveLength(3);
  });

  test('unsubscribing from a slow call closes its connection', async () => {
    const { api, arrived } = await serveByHand();
    const subscription = api.get$().subscribe();
    const response = await arrived;
    subscription.unsubscribe();
    await once(response, 'close');
    expect(response.writableEnded).toBe(false);
  });

  test('calls that share a signal leave no listener on it', async () => {
    const { api } = await serve(
      Api,
      (_request, response, count) => json(response, [], count % 5 ? 200 : 500),
      { maxConnections: 4 },
    );
    const { signal } = new AbortController();
    const calls = Array.from({ length: 100 }, (_, index) =>
      index % 2 ? api.get({ signal }) : collect(api.items({ signal })),
    );
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    await Promise.allSettled(calls);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  test('10,000 calls on one signal leave no listener on it', async () => {
    const interceptors = [async () => ({ status: 204 })];
    const api = connect(Api, { baseUrl: 'http://unused.invalid', interceptors });
    const { signal } = new AbortController();
    await Promise.all(Array.from({ length: 10_000 }, () => api.get({ signal })));
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  test('closing lets a call in flight finish, and refuses new ones', async () => {
    const { api, arrived } = await serveByHand();
    const pending = api.get();
    const response = await arrived;
    const closed = closeClient(api);
    expect(await failureOf(api.get())).toBeInstanceOf(CoApiUnavailableError);
    json(response, 'paid');
    expect(await pending).toBe('paid');
    await closed;
  });

  test('closing does not wait long for a call that hangs', async () => {
    const { api, arrived } = await serveByHand();
    const failed = failureOf(api.get());
    await arrived;
    fakeTimeouts();
    await Promise.all([closeClient(api), jest.advanceTimersByTimeAsync(2000)]);
    expect((await failed).message).toMatch(/closed before the call ended/);
  });
});

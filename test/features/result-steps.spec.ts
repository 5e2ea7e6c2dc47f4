import { jest } from '@jest/globals';
import { CoApiResponseError, GetExchange, remote } from 'nestjs-coapi';
import { defineFeature } from 'nestjs-coapi/feature';
import { firstValueFrom, lastValueFrom, Observable, toArray } from 'rxjs';
import { deferred } from '../auth/support.js';
import { clientOf, failureOf } from '../support/app.js';
import { collect, reply, SENDERS } from '../support/paths.js';
import { closing, startServer } from '../support/server.js';
import { answering, Api } from './support.js';

class Items extends Api {
  @GetExchange('/items', { responseType: 'items' }) items(): Promise<AsyncIterable<number>> {
    return remote();
  }
  @GetExchange('/items', { responseType: 'items' }) feed(): Observable<number> {
    return remote();
  }
}

const all = (observable) => lastValueFrom(observable.pipe(toArray()));

describe.each(SENDERS)('%s, a result step', (_name, path) => {
  const connect = ({ url }, steps, settings?) => {
    const features = [steps]
      .flat()
      .map((step, at) =>
        defineFeature({ key: `step${at}`, stage: 'result', create: () => () => step }),
      );
    return clientOf(Items, { baseUrl: url, retry: false, ...path, ...settings }, { features });
  };

  test('changes the arguments and the value, for the steps after it too', async () => {
    const steps = [
      async ({ args }, next) => `${await next([args[0] + 1])}!`,
      async ({ args }, next) => `${await next()} of ${args}`,
    ];
    expect(await connect(await answering(), steps).find(1)).toBe('/x/2 of 2!');
  });

  test('makes a call of its own with each use of next', async () => {
    const step = async (_invocation, next) => [
      await next([1]),
      await failureOf(next([2])),
      await next(),
    ];
    const results = await connect(await answering(200, 500), step).find(3);
    expect(results).toMatchObject(['/x/1', { status: 500, attempts: 1 }, '/x/3']);
  });

  test('may never call next', async () => {
    const server = await answering();
    const api = connect(server, async () => [1, 2]);
    expect(await api.get()).toEqual([1, 2]);
    expect(await all(api.observe())).toEqual([[1, 2]]);
    expect(await collect(api.items())).toEqual([1, 2]);
    expect(await all(api.feed())).toEqual([1, 2]);
    expect(server.requests).toEqual([]);
  });

  test('runs for each subscription, and not before', async () => {
    const step = jest.fn((_invocation, next) => next());
    const observable = connect(await answering(), step).observe();
    expect(step).not.toHaveBeenCalled();
    expect([await all(observable), await all(observable)]).toEqual([['/x'], ['/x']]);
    expect(step).toHaveBeenCalledTimes(2);
  });

  test('has its call cancelled, and can make no more, once the subscriber has left', async () => {
    const [arrived, ended] = [deferred(), deferred()];
    const server = await startServer(arrived.resolve);
    const step = async (_invocation, next) =>
      ended.resolve([await failureOf(next()), await failureOf(next())]);
    const subscription = connect(server, step).observe().subscribe();
    const { socket } = await arrived.promise;
    subscription.unsubscribe();
    expect(await ended.promise).toMatchObject(Array(2).fill({ name: 'AbortError' }));
    await closing(socket);
    expect(server.requests).toHaveLength(1);
  });

  /** Doubles each item. */
  async function doubling(_invocation, next) {
    const items = await next();
    return (async function* () {
      for await (const item of items) yield item * 2;
    })();
  }

  test('changes streamed items', async () => {
    const api = connect(await startServer(reply('1\n2\n', 'application/x-ndjson')), doubling);
    expect([await collect(api.items()), await all(api.feed())]).toEqual(Array(2).fill([2, 4]));
  });

  test.each([
    [
      'a loop',
      async (api) => {
        for await (const item of await api.items()) return item;
      },
    ],
    ['a subscriber', (api) => firstValueFrom(api.feed())],
  ])('lets %s that leaves its items close the connection', async (_name, first) => {
    const server = await startServer((_request, response) =>
      response.writeHead(200, { 'content-type': 'application/x-ndjson' }).write('1\n'),
    );
    expect(await first(connect(server, doubling))).toBe(2);
    await closing(server.last.socket);
  });

  test('sees a failure before the fallback, which gets the first arguments', async () => {
    const step = (_invocation, next) => next([2]).catch(() => next([3]));
    const fallback = { find: (error, id) => [error.status, id] };
    expect(await connect(await answering(500, 501), step, { fallback }).find(1)).toEqual([501, 1]);
  });

  test('sees a failure before the errorMapper, which runs once', async () => {
    const [seen, errorMapper] = [[], jest.fn(({ status }) => new Error(`mapped ${status}`))];
    const step = (_invocation, next) => next().catch((error) => (seen.push(error), next()));
    const api = connect(await answering(500, 501), step, { errorMapper });
    await expect(api.get()).rejects.toThrow('mapped 501');
    expect(seen).toEqual([expect.any(CoApiResponseError)]);
    expect(errorMapper).toHaveBeenCalledTimes(1);
  });

  test('that throws rejects the call, past fallback and errorMapper', async () => {
    const mistake = new Error('mine');
    const step = () => {
      throw mistake;
    };
    const settings = {
      fallback: { get: () => 1, observe: () => 1 },
      errorMapper: () => new Error(),
    };
    const api = connect(await answering(), step, settings);
    expect(await failureOf(api.get())).toBe(mistake);
    expect(await failureOf(all(api.observe()))).toBe(mistake);
  });
});

import { inspect } from 'node:util';
import { CoApiResponseError, GetExchange, HttpExchange, PathVariable, remote } from 'nestjs-coapi';
import { MockTransport } from 'nestjs-coapi/testing';
import { lastValueFrom, Observable, toArray } from 'rxjs';
import { z } from 'zod';
import { captureLogs, clientOf, failureOf, startApp } from '../support/app.js';
import { collect, onEveryPath } from '../support/paths.js';
import { json, startServer } from '../support/server.js';

/** Answers with the status that the path names. */
const byPath = ({ url }, response) =>
  json(response, url === '/200' ? [1] : { code: 'no', token: 'abc' }, Number(url.slice(1)));

describe('emptyStatus', () => {
  @HttpExchange({ emptyStatus: [404, 503, 202] })
  class Api {
    @GetExchange('/{s}', { schema: z.array(z.number()) }) find(@PathVariable('s') s): Promise<any> {
      return remote(s);
    }
    @GetExchange('/{s}', { returns: 'entity' }) entity(@PathVariable('s') s): Promise<any> {
      return remote(s);
    }
    @GetExchange('/{s}', { returns: 'headers' }) headers(@PathVariable('s') s): Promise<any> {
      return remote(s);
    }
    @GetExchange('/{s}', { responseType: 'stream' }) stream(@PathVariable('s') s): Promise<any> {
      return remote(s);
    }
    @GetExchange('/{s}', { responseType: 'items' }) items(@PathVariable('s') s): Promise<any> {
      return remote(s);
    }
    @GetExchange('/{s}', { responseType: 'items' }) emits(@PathVariable('s') s): Observable<any> {
      return remote(s);
    }
  }

  onEveryPath(({ serve }) => {
    test('gives undefined in place of any result, and no schema runs', async () => {
      const { api } = await serve(Api, byPath);
      for (const method of ['find', 'headers', 'stream', 'items'])
        expect([await api[method](404), await api[method](202)]).toEqual([undefined, undefined]);
      expect(await api.entity(404)).toMatchObject({ status: 404, body: undefined });
      expect(await lastValueFrom(api.emits(404).pipe(toArray()))).toEqual([]);
    });

    test('leaves other statuses as they are', async () => {
      const { api } = await serve(Api, byPath);
      expect([await api.find(200), await collect(api.items(200))]).toEqual([[1], [1]]);
      expect(await failureOf(api.find(410))).toMatchObject({ status: 410 });
    });

    test('is no failure to the retries, the circuit or a fallback', async () => {
      const fallback = { find: () => 'fallback', items: () => ['fallback'] };
      const settings = { retry: true, circuitBreaker: { failures: 1 }, fallback };
      const { api, server } = await serve(Api, byPath, settings);
      expect([await api.find(503), await api.items(503)]).toEqual([undefined, undefined]);
      expect(server.requests).toHaveLength(2);
    });
  });

  test('keeps the connection of a method that streams', async () => {
    const server = await startServer(byPath);
    const api = clientOf(Api, { baseUrl: server.url });
    await api.items(404);
    await api.items(404);
    expect(server.requests[1].socket).toBe(server.requests[0].socket);
  });

  test('is what the test kit answers for undefined', async () => {
    const transport = new MockTransport();
    const api = clientOf(Api, { baseUrl: 'http://a.invalid', transport });
    transport.on(Api, 'find').reply(undefined).status(404, 'gone');
    transport.on(Api, 'items').reply(undefined);
    expect([await api.find(1), await api.find(1), await api.items(1)]).toEqual(
      Array(3).fill(undefined),
    );
  });
});

describe('errors', () => {
  class CardDeclined extends CoApiResponseError {}
  class Outage extends CoApiResponseError {}
  class Refused extends CoApiResponseError {
    retryable = false;
  }

  @HttpExchange({ errors: { 402: CardDeclined } })
  class Api {
    @GetExchange('/{s}') get(@PathVariable('s') s): Promise<any> {
      return remote(s);
    }
    @GetExchange('/{s}', { responseType: 'items', errors: { '4xx': Refused, '5xx': null } })
    items(@PathVariable('s') s): Promise<any> {
      return remote(s);
    }
  }
  const errors = { '5xx': Outage };

  onEveryPath(({ serve }) => {
    test('merge over client, class and method, and a status beats its class', async () => {
      const { api } = await serve(Api, byPath, { errors });
      const classes = (method) =>
        Promise.all(
          [402, 404, 500].map(async (status) => (await failureOf(api[method](status))).constructor),
        );
      expect(await classes('get')).toEqual([CardDeclined, CoApiResponseError, Outage]);
      expect(await classes('items')).toEqual([CardDeclined, Refused, CoApiResponseError]);
    });

    test('are whole errors, whose logged form is masked', async () => {
      const error = await failureOf((await serve(Api, byPath)).api.get(402));
      expect(error).toMatchObject({ name: 'CardDeclined', status: 402, body: { code: 'no' } });
      expect(error.stack).toMatch(/^CardDeclined: Api\.get/);
      expect([error instanceof CoApiResponseError, error instanceof Outage]).toEqual([true, false]);
      expect(inspect(error) + JSON.stringify(error)).not.toContain('abc');
    });
  });

  test('come after the retries, and reach a fallback, the errorMapper and the test kit', async () => {
    const transport = new MockTransport();
    transport.on(Api, 'get').status(503);
    transport.on(Api, 'items').status(402);
    const api = clientOf(Api, {
      baseUrl: 'http://a.invalid',
      transport,
      errors,
      retry: { backoff: { delay: 0 } },
      fallback: { get: (error) => [error.constructor, error.attempts] },
      errorMapper: (error) => new Error(error.name),
    });
    expect(await api.get(1)).toEqual([Outage, 3]);
    await expect(api.items(1)).rejects.toThrow('CardDeclined');
  });

  test('a class that trips over the body is logged, and the status still arrives', async () => {
    class Picky extends CoApiResponseError {
      reason = this.body.error.reason;
    }
    const [server, logs] = [await startServer(byPath), captureLogs()];
    const error = await failureOf(
      clientOf(Api, { baseUrl: server.url, errors: { 409: Picky } }).get(409),
    );
    expect([error.constructor, error.status]).toEqual([CoApiResponseError, 409]);
    expect(logs).toEqual([expect.stringContaining('new Picky() failed')]);
  });

  test.each([
    [{ 402: Error }, 'errors.402 must be a class that extends CoApiResponseError'],
    [{ 200: Outage }, 'has the key "200"'],
    [{ default: Outage }, 'has the key "default"'],
    [[Outage], 'must be an object'],
  ])('%p stops start-up', async (errors, message) => {
    await expect(
      startApp({ apis: [{ api: Api, baseUrl: 'http://a.invalid', errors }] }),
    ).rejects.toThrow(message);
  });
});

describe('a status that several options name', () => {
  class Declined extends CoApiResponseError {}
  const get = (options) => {
    class Api {
      @GetExchange('/{s}', options) get(@PathVariable('s') s): Promise<any> {
        return remote(s);
      }
    }
    return Api;
  };

  test.each(['acceptStatus', 'emptyStatus'])(
    "is the method's, over a client's %s",
    async (name) => {
      const settings = { baseUrl: (await startServer(byPath)).url, [name]: [402, 404] };
      const api = clientOf(get({ errors: { 402: Declined } }), settings);
      await expect(api.get(402)).rejects.toBeInstanceOf(Declined);
      expect((await api.get(404))?.code).toBe(name === 'acceptStatus' ? 'no' : undefined);
    },
  );

  test("gives its body to a method that accepts it, under a client's emptyStatus", async () => {
    const settings = { baseUrl: (await startServer(byPath)).url, emptyStatus: [404] };
    expect((await clientOf(get({ acceptStatus: [404] }), settings).get(404)).code).toBe('no');
  });

  test('on one method stops start-up', () => {
    const api = get({ emptyStatus: [404], errors: { 404: Declined } });
    expect(() => clientOf(api, { baseUrl: 'http://a.invalid' })).toThrow(
      '404 is in both emptyStatus and errors',
    );
  });

  test("is the client's emptyStatus for a stub that replies with nothing", async () => {
    const [transport, Api] = [new MockTransport(), get({ schema: z.object({}) })];
    transport.on(Api, 'get').reply(undefined);
    const api = clientOf(Api, { baseUrl: 'http://a.invalid', transport, emptyStatus: [404] });
    expect(await api.get(1)).toBeUndefined();
  });
});

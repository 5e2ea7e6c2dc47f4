import { Injectable } from '@nestjs/common';
import { lastValueFrom, Observable, of, toArray } from 'rxjs';
import {
  CallOptions,
  CoApi,
  CoApiArgumentError,
  CoApiDecodeError,
  CoApiNetworkError,
  CoApiResponseError,
  CoApiTimeoutError,
  CoApiUnavailableError,
  GetExchange,
  PathVariable,
  remote,
} from 'nestjs-coapi';
import { clientOf, failureOf, startApp } from '../support/app.js';
import { deadUrl, json, startServer } from '../support/server.js';

const failing = (status = 500) => startServer((_request, response) => json(response, {}, status));

@CoApi({ retry: { backoff: { delay: 0 } } })
abstract class PricesApi {
  @GetExchange('/prices/{id}', { fallback: (error, id) => ({ error, id }) })
  own(@PathVariable('id') id: string, @CallOptions() options?): Promise<any> {
    return remote(id, options);
  }

  @GetExchange('/prices/{id}')
  shared(@PathVariable('id') id: string): Promise<any> {
    return remote(id);
  }

  @GetExchange('/prices')
  bare(): Promise<any> {
    return remote();
  }

  @GetExchange('/prices', { fallback: (error) => Promise.reject(new RangeError(error.name)) })
  rethrowing(): Promise<any> {
    return remote();
  }

  @GetExchange('/prices', { fallback: () => 'a value' })
  watch(): Observable<any> {
    return remote();
  }

  @GetExchange('/prices', { fallback: () => of(1, 2) })
  watchMany(): Observable<any> {
    return remote();
  }
}

describe("a method's fallback", () => {
  it('is not used when the call succeeds', async () => {
    const api = clientOf(PricesApi, { baseUrl: (await startServer()).url });
    expect(await api.own('7')).toEqual({ ok: true });
  });

  it('gets the error and the arguments, once the retries are over', async () => {
    const api = clientOf(PricesApi, { baseUrl: (await failing(503)).url });
    const { error, id } = await api.own('7');
    expect(error).toBeInstanceOf(CoApiResponseError);
    expect([error.status, error.attempts, id]).toEqual([503, 3, '7']);
  });

  it.each([
    ['a 404', CoApiResponseError, async () => ({ baseUrl: (await failing(404)).url })],
    ['a refused connection', CoApiNetworkError, async () => ({ baseUrl: await deadUrl() })],
    [
      'a timeout',
      CoApiTimeoutError,
      async () => ({ baseUrl: (await startServer(() => {})).url, timeout: 20 }),
    ],
    [
      'a body over the limit',
      CoApiDecodeError,
      async () => ({ baseUrl: (await startServer()).url, maxResponseSize: 2 }),
    ],
  ])('covers %s', async (_what, type, settings) => {
    const { error } = await clientOf(PricesApi, await settings()).own('7');
    expect(error).toBeInstanceOf(type);
  });

  it('covers an open circuit', async () => {
    const settings = { baseUrl: (await failing()).url, circuitBreaker: { failures: 1 } };
    const api = clientOf(PricesApi, settings);
    await api.own('7');
    expect((await api.own('7')).error).toBeInstanceOf(CoApiUnavailableError);
  });

  it('does not cover a bad argument', async () => {
    const api = clientOf(PricesApi, { baseUrl: await deadUrl() });
    expect(await failureOf(api.own('..'))).toBeInstanceOf(CoApiArgumentError);
  });

  it('does not cover a cancellation, even one whose reason is a CoApi error', async () => {
    const reason = await failureOf(clientOf(PricesApi, { baseUrl: await deadUrl() }).bare());
    const controller = new AbortController();
    const server = await startServer(() => controller.abort(reason));
    const api = clientOf(PricesApi, { baseUrl: server.url });
    expect(await failureOf(api.own('7', { signal: controller.signal }))).toBe(reason);
  });

  it("does not cover an interceptor's own error", async () => {
    const fault = new Error('a bug');
    const interceptors = [() => Promise.reject(fault)];
    const api = clientOf(PricesApi, { baseUrl: await deadUrl(), interceptors });
    expect(await failureOf(api.own('7'))).toBe(fault);
  });

  it('may fail the call with its own error', async () => {
    const api = clientOf(PricesApi, { baseUrl: (await failing()).url });
    expect(await failureOf(api.rethrowing())).toEqual(new RangeError('CoApiResponseError'));
  });

  it('gives an Observable method a value or an Observable', async () => {
    const api = clientOf(PricesApi, { baseUrl: (await failing()).url });
    expect(await lastValueFrom(api.watch().pipe(toArray()))).toEqual(['a value']);
    expect(await lastValueFrom(api.watchMany().pipe(toArray()))).toEqual([1, 2]);
  });
});

describe("a client's fallback", () => {
  @Injectable()
  class PriceCache {
    readonly price = 42;
  }

  @Injectable()
  class PricesFallback {
    constructor(private readonly cache: PriceCache) {}

    own() {
      return "the client's";
    }

    async shared(error, id) {
      return { price: this.cache.price, status: error.status, id };
    }
  }

  async function start() {
    const apis = [{ api: PricesApi, baseUrl: (await failing()).url, fallback: PricesFallback }];
    const app = await startApp({ apis }, { providers: [PriceCache, PricesFallback] });
    return app.get(PricesApi);
  }

  it('is injected, and called by the name of the method', async () => {
    expect(await (await start()).shared('7')).toEqual({ price: 42, status: 500, id: '7' });
  });

  it("gives way to a method's own", async () => {
    expect(await (await start()).own('7')).toMatchObject({ id: '7' });
  });

  it('leaves a method that it lacks to fail', async () => {
    expect(await failureOf((await start()).bare())).toMatchObject({ status: 500 });
  });
});

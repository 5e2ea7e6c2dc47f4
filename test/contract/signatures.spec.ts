import { randomUUID } from 'node:crypto';
import {
  CallOptions,
  createClient,
  ExchangeController,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
} from 'nestjs-coapi';
import { serve } from '../server/platforms.js';
import { captureLogs, clientOf, failureOf, startApp } from '../support/app.js';
import { startServer } from '../support/server.js';

describe("a parameter's default value", () => {
  test('stops start-up, because a client would not send it', async () => {
    class PayApi {
      @PostExchange()
      pay(
        @RequestParam('note') note: string /* as in: a, b = (c */,
        @RequestParam('tags') tags = ['a,b', ')'],
        @RequestParam('plain') plain: string,
        @RequestParam('capture') capture = false,
        @RequestHeader('Idempotency-Key') key = randomUUID(),
        @RequestBody() body = {},
      ): Promise<void> {
        return remote(note, tags, plain, capture, key, body);
      }

      @GetExchange()
      async find(@RequestParam('id') ...ids: string[]): Promise<void> {
        return remote(ids);
      }
    }
    const { problems } = await failureOf(
      (async () => createClient(PayApi, { baseUrl: 'http://unused.invalid' }))(),
    );
    expect(problems).toEqual([
      ...[2, 4, 5, 6].map((position) =>
        expect.stringMatching(
          `^PayApi.pay, parameter ${position} .*default value.*\`default\` option`,
        ),
      ),
      expect.stringMatching(/^PayApi.find, parameter 1 .*rest parameter.*Take a list/),
    ]);
  });

  test('is allowed where nothing is lost', async () => {
    class ListApi {
      @GetExchange()
      list(
        @RequestParam('page', { default: 1 }) page = 1,
        @RequestParam('id') ids = [],
        @RequestParam('q') query = undefined,
        @CallOptions() options = {},
      ): Promise<void> {
        return remote(page, ids, query, options);
      }
    }
    const server = await startServer();
    await clientOf(ListApi, { baseUrl: server.url }).list();
    expect(server.last.url).toBe('/?page=1');
  });

  test("gives a controller's parameter its type", async () => {
    @ExchangeController()
    class Search {
      @GetExchange('/search')
      async search(
        @RequestParam('page') page = 1,
        @RequestParam('all') all = true,
        @RequestParam('sort') sort = '1',
      ): Promise<unknown> {
        return { page, all, sort };
      }
    }
    const { url } = await serve('express', Search);
    const get = async (query) => (await fetch(`${url}/search${query}`)).json();
    expect(await get('?page=2&all=false&sort=2')).toEqual({ page: 2, all: false, sort: '2' });
    expect(await get('')).toEqual({ page: 1, all: true, sort: '1' });
  });
});

describe('start-up warns of', () => {
  class RatesApi {
    @GetExchange() latest(): Promise<void> {
      return remote();
    }
    @PostExchange({ headers: { 'Idempotency-Key': 'a' } }) quote(): Promise<void> {
      return remote();
    }
  }
  const warningsOf = async (settings) => {
    const logs = captureLogs();
    await startApp({ apis: [{ api: RatesApi, baseUrl: 'http://unused.invalid', ...settings }] });
    return logs.filter((line) => line.startsWith('warn'));
  };

  test('one Idempotency-Key for every call', async () => {
    expect(await warningsOf({ headers: { 'idempotency-key': 'b' } })).toEqual([
      expect.stringMatching(/^warn: RatesApi: .*the same Idempotency-Key/),
      expect.stringMatching(/^warn: RatesApi.quote: .*the same Idempotency-Key/),
    ]);
  });

  test('a misspelled fallback, but not of its helpers', async () => {
    class Fallbacks {
      quote() {}
      latset() {}
      remember() {}
    }
    const warnings = await warningsOf({ fallback: Fallbacks });
    expect(warnings.filter((line) => line.includes('fallback'))).toEqual([
      "warn: RatesApi: the fallback's latset() is for no method. Did you mean latest?",
    ]);
  });
});

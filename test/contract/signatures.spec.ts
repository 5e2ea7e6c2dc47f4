import { randomUUID } from 'node:crypto';
import {
  CallOptions,
  createClient,
  ExchangeController,
  GetExchange,
  PathVariable,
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

test("a list's default value on a controller's override holds when none is sent", async () => {
  class ListApi {
    @GetExchange()
    list(
      @RequestParam('status') statuses?: string[],
      @RequestParam('id') ids?: string[],
    ): Promise<unknown> {
      return remote(statuses, ids);
    }
  }
  @ExchangeController()
  class Lists extends ListApi {
    override async list(statuses = ['settled'], ids?) {
      return { statuses, ids };
    }
  }
  const api = clientOf(ListApi, { baseUrl: (await serve('express', Lists)).url });
  expect(await api.list()).toEqual({ statuses: ['settled'], ids: [] });
  expect(await api.list(['open'])).toEqual({ statuses: ['open'], ids: [] });
});

test('habits from Spring stop start-up with their cure', async () => {
  class SpringApi {
    @GetExchange('/{id}') unnamed(@PathVariable() id: string): Promise<void> {
      return remote(id);
    }
    @GetExchange({ consumes: 'a/b', headers: ['X-A=1'] })
    options(@RequestParam('n', { defaultValue: '1' }) n: string): Promise<void> {
      return remote(n);
    }
    @GetExchange('/{id:[0-9]+}') pattern(): Promise<void> {
      return remote();
    }
  }
  const entry = {
    api: SpringApi,
    baseUrl: 'http://unused.invalid',
    url: 'a',
    customizers: [async () => {}],
  };
  const { message } = await failureOf(startApp({ apis: [entry] }));
  for (const problem of [
    /unnamed, parameter 1 .*has no name/,
    /consumes is no option\. Use one of .*contentType/,
    /headers is a list/,
    /defaultValue is no option\. Did you mean default\?/,
    /A variable takes no pattern/,
    /url is no setting\. Did you mean baseUrl\?/,
    /a customizer is async/,
  ]) {
    expect(message).toMatch(problem);
  }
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

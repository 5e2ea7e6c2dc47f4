import { applyDecorators } from '@nestjs/common';
import {
  CoApi,
  CoApiDefinitionError,
  createClient,
  GetExchange,
  HttpExchange,
  PathVariable,
  PostExchange,
  ReactiveHttpExchangeAdapterFactory,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
  RequestPart,
} from 'nestjs-coapi';
import { firstValueFrom, isObservable, map, Observable } from 'rxjs';
import { captureLogs, clientOf, failureOf, startApp } from '../support/app.js';
import { startServer } from '../support/server.js';

const baseUrl = 'http://unused.invalid';

describe('the proxy', () => {
  abstract class Crud {
    @GetExchange('/{id}') find(@PathVariable('id') id): Promise<unknown> {
      return remote(id);
    }
    @GetExchange('/old') list(): Promise<unknown> {
      return remote();
    }
    @GetExchange('/count') count(): Promise<unknown> {
      return remote();
    }
  }
  const Search = (url) => applyDecorators(GetExchange(url, { accept: 'text/csv' }));

  @HttpExchange('/users/')
  abstract class Users extends Crud {
    #self = 'me';
    @GetExchange() override list(): Promise<unknown> {
      return remote();
    }
    override async count() {
      return 7;
    }
    @Search('search') search(): Promise<unknown> {
      return remote();
    }
    @GetExchange('${other.url:http://unused.invalid}/ping') ping(): Promise<unknown> {
      return remote();
    }
    me() {
      return this.find(this.#self);
    }
  }

  test('is an instance of its class, inherits, and keeps undecorated methods', async () => {
    const server = await startServer();
    process.env.OTHER_URL = `${server.url}/other`;
    const users = await Promise.resolve(clientOf(Users, { baseUrl: server.url }));
    expect([users instanceof Users, users.then, await users.count()]).toEqual([true, undefined, 7]);
    for (const method of ['me', 'list', 'ping', 'search']) await users[method]();
    expect(server.requests.map(({ url }) => url)).toEqual([
      '/users/me',
      '/users/',
      '/other/ping',
      '/users/search',
    ]);
    expect(server.last.headers.accept).toBe('text/csv');
  });

  test('a contract that is called without one says so', () => {
    expect(() => new Users().find(1)).toThrow(/called on its contract class.*createClient/);
  });
});

describe('start-up checks', () => {
  @CoApi({ baseUrl: '${missing.url}', timout: 5 })
  class Broken {
    @GetExchange('/{id}') unbound(): Promise<void> {
      return remote();
    }
    @GetExchange('/') lacking(@PathVariable('id') id): Promise<void> {
      return remote(id);
    }
    @GetExchange() undecorated(@RequestParam('a') a, b = 1): Promise<void> {
      return remote(a, b);
    }
    @PostExchange() twoBodies(@RequestBody() a, @RequestBody() b): Promise<void> {
      return remote(a, b);
    }
    @PostExchange() mixed(@RequestBody() a, @RequestPart('b') b): Promise<void> {
      return remote(a, b);
    }
    @GetExchange() @PostExchange() twice(): Promise<void> {
      return remote();
    }
    @GetExchange() doubled(@RequestParam('a') @RequestHeader('a') a): Promise<void> {
      return remote(a);
    }
    @GetExchange('/${no.path}') placeholder(): Promise<void> {
      return remote();
    }
    @GetExchange('/{open') brace(): Promise<void> {
      return remote();
    }
    @GetExchange({ timeout: 'soon', retrun: 'void', responseType: 'xml' })
    options(): Promise<void> {
      return remote();
    }
    @GetExchange() header(@RequestHeader('a b') a): Promise<void> {
      return remote(a);
    }
    @GetExchange({ version: 2 }) versioned(): Promise<void> {
      return remote();
    }
    @HttpExchange() verbless(): Promise<void> {
      return remote();
    }
    @GetExchange() text(): string {
      return remote();
    }
    forgotten(@RequestParam('a') a): Promise<void> {
      return remote(a);
    }
  }
  @CoApi()
  class Homeless {
    @GetExchange() get(): Promise<void> {
      return remote();
    }
  }

  test('list every mistake of every client at once, each with its place and cure', async () => {
    const error = await failureOf(startApp({ apis: [Broken, Homeless] }));
    expect(error).toBeInstanceOf(CoApiDefinitionError);
    const expected = [
      /^Broken: @CoApi baseUrl has the placeholder \$\{missing.url}.*Set MISSING_URL/,
      /^Broken: @CoApi timout is no setting. Did you mean timeout\?/,
      /^Broken.unbound: nothing fills \{id}.*Add a @PathVariable\('id'\)/,
      /^Broken.lacking: its URL has no \{id}/,
      /^Broken.undecorated, parameter 2: has no decorator/,
      /^Broken.twoBodies: parameters 1 and 2 are each a @RequestBody/,
      /^Broken.mixed: has two bodies/,
      /^Broken.twice: has 2 exchange decorators/,
      /^Broken.doubled, parameter 1: has 2 decorators/,
      /^Broken.placeholder: its URL has the placeholder \$\{no.path}/,
      /^Broken.brace: its URL has a stray brace/,
      /^Broken.options: timeout must be milliseconds/,
      /^Broken.options: retrun is no option/,
      /^Broken.options: responseType cannot be "xml"/,
      /^Broken.header, parameter 1 \(@RequestHeader "a b"\): a header name is not valid/,
      /^Broken.versioned: has a version, but no place/,
      /^Broken.verbless: has no HTTP method/,
      /^Broken.text: returns neither a Promise nor an Observable/,
      /^Broken.forgotten: has parameter decorators but no exchange decorator/,
      /^Homeless: has no base URL.*COAPI_CLIENTS_HOMELESS_BASE_URL/,
    ];
    expect(error.problems).toEqual(
      expect.arrayContaining(expected.map((pattern) => expect.stringMatching(pattern))),
    );
    expect(error.problems).toHaveLength(expected.length);
  });
});

describe('modes', () => {
  class Mixed {
    @GetExchange() promised(): Promise<unknown> {
      return remote();
    }
    @GetExchange() observed(): Observable<unknown> {
      return remote();
    }
  }
  class Unreadable {
    @GetExchange() get() {
      return remote();
    }
  }

  test.each(['auto', 'reactive'])('under %s, a method returns what it declares', async (mode) => {
    const logs = captureLogs();
    const server = await startServer();
    const api = (await startApp({ mode, apis: [{ api: Mixed, baseUrl: server.url }] })).get(Mixed);
    expect([await api.promised(), await firstValueFrom(api.observed())]).toEqual([
      { ok: true },
      { ok: true },
    ]);
    expect(logs).toContain(`log: Mixed (reactive) -> ${server.url}`);
  });

  test('under sync, an Observable stops start-up', () => {
    process.env.COAPI_MODE = 'SYNC';
    expect(() => createClient(Mixed, { baseUrl })).toThrow(
      /Mixed.observed: returns an Observable, but the mode is sync/,
    );
  });

  test('an unreadable return type needs a mode, which then decides', async () => {
    const { url } = await startServer();
    expect(() => createClient(Unreadable, { baseUrl })).toThrow(
      /cannot be read.*without `type`.*set mode/,
    );
    expect(await clientOf(Unreadable, { baseUrl: url, mode: 'sync' }).get()).toEqual({ ok: true });
    expect(isObservable(clientOf(Unreadable, { baseUrl: url, mode: 'reactive' }).get())).toBe(true);
  });

  class Naming {
    create(httpClient, definition) {
      const standard = new ReactiveHttpExchangeAdapterFactory().create(httpClient, definition);
      return {
        adapt:
          (method) =>
          (...args) =>
            standard
              .adapt(method)(...args)
              .pipe(map((body) => [definition.name, method.operation.method, body])),
      };
    }
  }

  test.each([Naming, new Naming()])(
    "a factory of the user's own decides what methods return",
    async (adapterFactory) => {
      const app = await startApp({
        apis: [{ api: Unreadable, baseUrl: (await startServer()).url, adapterFactory }],
      });
      expect(await firstValueFrom(app.get(Unreadable).get())).toEqual([
        'Unreadable',
        'get',
        { ok: true },
      ]);
    },
  );
});

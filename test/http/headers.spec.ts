import {
  CallOptions,
  CoApiArgumentError,
  CookieValue,
  GetExchange,
  HttpExchange,
  remote,
  RequestAttribute,
  RequestHeader,
} from 'nestjs-coapi';
import { failureOf } from '../support/app.js';
import { onEveryPath } from '../support/paths.js';

@HttpExchange({ accept: 'text/csv', headers: { 'X-Class': 'class', 'X-Level': 'class' } })
class Api {
  @GetExchange({ headers: { 'x-level': 'method', 'X-Drop': null, 'X-Region': '${region:eu}' } })
  get(@RequestHeader('X-Level') level?, @CallOptions() options?): Promise<unknown> {
    return remote(level, options);
  }
  @GetExchange() many(@RequestHeader() headers): Promise<unknown> {
    return remote(headers);
  }
  @GetExchange() cookies(
    @CookieValue('session') session,
    @CookieValue() others?,
  ): Promise<unknown> {
    return remote(session, others);
  }
  @GetExchange() tagged(@RequestAttribute('tenant') tenant): Promise<unknown> {
    return remote(tenant);
  }
}

onEveryPath(({ serve }) => {
  test('call options beat arguments, then the method, the class and the client', async () => {
    const headers = { 'x-level': 'client', 'x-client': 1, 'x-drop': 'yes', 'user-agent': null };
    const { api, server } = await serve(Api, undefined, { headers });
    await api.get();
    expect(server.last.headers).toMatchObject({
      accept: 'text/csv',
      'x-level': 'method',
      'x-class': 'class',
      'x-client': '1',
      'x-region': 'eu',
    });
    expect(server.last.headers).not.toHaveProperty('x-drop');
    expect(server.last.headers).not.toHaveProperty('user-agent');
    await api.get('argument');
    expect(server.last.headers['x-level']).toBe('argument');
    await api.get('argument', { headers: { 'X-LEVEL': 'call', 'X-Client': null } });
    expect(server.last.headers['x-level']).toBe('call');
    expect(server.last.headers).not.toHaveProperty('x-client');
  });

  test('a map gives one header an entry, whatever its name', async () => {
    const { api, server } = await serve(Api);
    await api.many({
      'X-Zero': 0,
      'X-No': false,
      'X-Empty': '',
      'X-List': ['a', 'b'],
      'X-None': null,
      link: '<a>',
      common: 'c',
      set: 's',
      get: 'g',
    });
    expect(server.last.headers).toMatchObject({
      'x-zero': '0',
      'x-no': 'false',
      'x-empty': '',
      'x-list': 'a, b',
      link: '<a>',
      common: 'c',
      set: 's',
      get: 'g',
    });
    expect(server.last.headers).not.toHaveProperty('x-none');
  });

  test('cookies join the configured ones, and are encoded only where they must be', async () => {
    const { api, server } = await serve(Api, undefined, {
      headers: { cookie: 'theme=dark; session=old' },
    });
    await api.cookies('YQ==', { note: 'a; admin=1' });
    expect(server.last.headers.cookie).toBe('theme=dark; session=YQ==; note=a%3B%20admin=1');
  });

  test('an attribute reaches interceptors and never the server', async () => {
    const seen = [];
    const interceptors = [(request, next) => (seen.push(request.attributes), next(request))];
    const { api, server } = await serve(Api, undefined, { interceptors });
    await api.tagged('acme');
    expect(seen).toEqual([{ tenant: 'acme' }]);
    expect(JSON.stringify(server.last)).not.toContain('acme');
  });

  test.each([
    ['get', ['a\r\nX-Admin: 1'], /line break/],
    ['get', ['日本'], /outside Latin-1/],
    ['get', [' padded'], /white space/],
    ['get', [['a,b', 'c']], /holds a comma/],
    ['get', [undefined, { timout: 5 }], /Did you mean timeout/],
    ['get', [undefined, { timeout: 'soon' }], /timeout must be milliseconds/],
    ['get', [undefined, { timeout: '${path}' }], /not "\$\{path}"/],
    ['get', [undefined, { signal: new AbortController() }], /not an AbortSignal/],
    ['many', [{ 'a b': 1 }], /header name is not valid/],
    ['many', [{ Host: 'other.test' }], /parameter of its own/],
    ['many', [{ 'Transfer-Encoding': 'chunked' }], /set by the transport/],
    ['cookies', ['a', { 'b=1; c': 2 }], /cookie name/],
  ])('%s(%j) is refused', async (method, args, message) => {
    const { api, server } = await serve(Api);
    const error = await failureOf(api[method](...args));
    expect(error).toBeInstanceOf(CoApiArgumentError);
    expect(error.message).toMatch(message);
    expect(server.requests).toEqual([]);
  });
});

import { CallOptions, GetExchange, HttpExchange, remote, RequestUrl } from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { startServer } from '../support/server.js';

@HttpExchange({ defaultHeaders: { 'X-Version': '1' } })
class Api {
  @GetExchange('/', { defaultHeaders: { Accept: 'application/vnd.a+json' } })
  find(@CallOptions() options?): Promise<unknown> {
    return remote(options);
  }

  @GetExchange() follow(@RequestUrl() url: string): Promise<unknown> {
    return remote(url);
  }
}

const throughAxios = (instance) => void instance.interceptors.request.use((config) => config);

describe.each([[[]], [[throughAxios]]])(
  'defaultHeaders, with the customizers %p',
  (customizers) => {
    test('are sent unless a setting or the call replaces them', async () => {
      const server = await startServer();
      const sent = async (headers, options?) => {
        await clientOf(Api, { baseUrl: server.url, customizers, headers }).find(options);
        return [server.last.headers.accept, server.last.headers['x-version']];
      };
      expect(await sent({})).toEqual(['application/vnd.a+json', '1']);
      expect(await sent({ accept: 'a/b', 'x-version': '2' })).toEqual(['a/b', '2']);
      expect(await sent({ accept: 'a/b' }, { headers: { Accept: 'c/d' } })).toEqual(['c/d', '1']);
    });

    test('stay away from another origin', async () => {
      const [own, other] = [await startServer(), await startServer()];
      await clientOf(Api, { baseUrl: own.url, customizers }).follow(other.url);
      expect(other.last.headers).not.toHaveProperty('x-version');
    });
  },
);

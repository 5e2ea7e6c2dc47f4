import {
  CallOptions,
  GetExchange,
  HeaderSetInterceptor,
  remote,
  RequestHeader,
} from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { onEveryPath } from '../support/paths.js';
import { startRawServer } from '../support/server.js';

class Api {
  @GetExchange({ headers: { 'X-ofMethod': '1' } })
  get(
    @RequestHeader('SOAPAction') action?,
    @RequestHeader() more?,
    @CallOptions() options?,
  ): Promise<unknown> {
    return remote(action, more, options);
  }
}

const startServer = () => startRawServer((socket) => socket.write('HTTP/1.1 204 X\r\n\r\n'));
const namesIn = (head) => head.match(/(?<=\n)[^:\r]+/g);

onEveryPath(({ connect }) => {
  test('a header is sent as it was written, wherever that was', async () => {
    const { url, heads } = await startServer();
    let seen;
    const api = connect(Api, {
      baseUrl: url,
      headers: { 'X-ofClient': '1', 'User-Agent': 'me' },
      version: 2,
      versioning: { header: 'API-Version' },
      auth: { type: 'apiKey', header: 'X-API-Key', value: 'key' },
      interceptors: [
        new HeaderSetInterceptor('X-ofProvider', () => '1'),
        (request, next) => next((seen = request.with({ headers: { 'X-ofInterceptor': '1' } }))),
      ],
    });
    await api.get('urn:pay', { 'X-ofMap': '1' }, { headers: { 'X-ofCall': '1' } });
    const written = ['Client', 'Method', 'Map', 'Call', 'Provider', 'Interceptor']
      .map((place) => `X-of${place}`)
      .concat('SOAPAction', 'User-Agent', 'API-Version', 'X-API-Key');
    const names = namesIn(heads[0]);
    expect(names).toEqual(expect.arrayContaining(written));
    expect(new Set(names.map((name) => name.toLowerCase())).size).toBe(names.length);
    expect(seen.headers.soapaction).toBe('urn:pay');
  });

  test("one call's spelling is not the next one's", async () => {
    const { url, heads } = await startServer();
    const api = connect(Api, { baseUrl: url });
    for (const name of ['X-ID', 'X-Id', 'x-id']) {
      await api.get(undefined, { [name]: '1' });
      expect(namesIn(heads.at(-1))).toContain(name);
    }
  });
});

test('so is a header of an Axios interceptor', async () => {
  const { url, heads } = await startServer();
  const add = (config) => (config.headers.set('X-ofAxios', '1'), config);
  const customizers = [(axios) => axios.interceptors.request.use(add)];
  await clientOf(Api, { baseUrl: url, customizers }).get('urn:pay');
  expect(namesIn(heads[0])).toEqual(expect.arrayContaining(['X-ofAxios', 'SOAPAction']));
});

import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { GetExchange, remote, RequestParam } from 'nestjs-coapi';
import { captureLogs, clientOf, startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { json, startServer } from '../support/server.js';

class Api {
  @GetExchange('/pay') get(@RequestParam('card') card): Promise<unknown> {
    return remote(card);
  }
}

const flaky = () =>
  startServer((_request, response, count) => json(response, {}, count === 1 ? 503 : 200));
const retry = { backoff: { delay: 0 } };

test('COAPI_DEBUG logs the settings with their origins, and each attempt, with no secret', async () => {
  const [server, logs] = [await flaky(), captureLogs()];
  Object.assign(process.env, {
    COAPI_DEBUG: 'true',
    COAPI_DEFAULTS_TIMEOUT: '2s',
    COAPI_CLIENTS_API_AUTH: '{"type":"basic","username":"me","password":"SECRET"}',
    COAPI_SERVICES_PAY_INSTANCES: server.url,
    COAPI_GROUPS_UNUSED_AUTH_TOKEN: 'SECRET',
  });
  const proxied = {
    api: Api,
    name: 'Proxied',
    baseUrl: 'http://unused.invalid',
    proxy: 'http://me:SEC"RET@proxy.invalid',
  };
  const apis = [
    { api: Api, serviceId: 'pay', headers: { 'x-key': 'SECRET' }, query: { key: 'SECRET' }, retry },
    proxied,
  ];
  await (await startApp({ apis })).get('Api.CoApi').get('SECRET');

  expect(logs).toEqual(
    expect.arrayContaining([
      'log: Api: timeout = 2000 (from COAPI_DEFAULTS_TIMEOUT)',
      'log: Api: connectTimeout = 5000 (by default)',
      `log: Api: services.pay.instances = ["${server.url}"] (from COAPI_SERVICES_PAY_INSTANCES)`,
      'log: Api: serviceId = "pay" (from Api: serviceId)',
      'log: Api: auth.password = *** (from COAPI_CLIENTS_API_AUTH.password)',
      ...[503, 200].map((status, index) =>
        expect.stringMatching(
          `^log: Api.get attempt ${index + 1}: GET ${server.url}/pay\\?card=\\*+&key=\\*+ -> ${status} in [\\d.]+ ms$`,
        ),
      ),
    ]),
  );
  expect(logs.join('\n')).not.toMatch(/SEC|RET/);
});

test('without it, a call logs nothing', async () => {
  const api = (await startApp({ apis: [{ api: Api, baseUrl: (await startServer()).url }] })).get(
    Api,
  );
  const logs = captureLogs();
  await api.get(1);
  expect(logs).toEqual([]);
});

test('coapi:attempt tells of each attempt', async () => {
  const [server, messages] = [await flaky(), []];
  const listener = (message) => messages.push(message);
  subscribe('coapi:attempt', listener);
  onCleanup(() => unsubscribe('coapi:attempt', listener));
  await clientOf(Api, { baseUrl: server.url, retry }).get('SECRET');
  const common = {
    operation: { client: 'Api', method: 'get', urlTemplate: '/pay' },
    method: 'GET',
    url: `${server.url}/pay?card=***`,
    duration: expect.any(Number),
  };
  expect(messages).toEqual([
    { ...common, attempt: 1, status: 503 },
    { ...common, attempt: 2, status: 200 },
  ]);
});

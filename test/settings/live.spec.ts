import { CoApi, GetExchange, remote } from 'nestjs-coapi';
import { captureLogs, failureOf } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { startConfigured } from './probe.js';

const twoServers = () =>
  Promise.all(
    ['old', 'new'].map((name) => startServer((_request, response) => json(response, name))),
  );

test.each([
  [
    'its key',
    'coapi.clients.GitHubApi.baseUrl',
    (url) => ({ env: { COAPI_CLIENTS_GITHUB_API_BASE_URL: url } }),
  ],
  ['its env name', 'COAPI_CLIENTS_GITHUB_API_BASE_URL', (url) => ({ entry: { baseUrl: url } })],
  [
    'a key that it refers to',
    'github.url',
    (url) => ({ entry: { baseUrl: '${github.url}' }, env: { GITHUB_URL: url } }),
  ],
  [
    'a variable that it refers to',
    'GITHUB_URL',
    (url) => ({ entry: { baseUrl: '${github.url}' }, env: { GITHUB_URL: url } }),
  ],
  [
    'an instance list',
    'coapi.services.s.instances',
    (url) => ({ entry: { serviceId: 's' }, env: { COAPI_SERVICES_S_INSTANCES: url } }),
  ],
  [
    'an item of that list',
    'coapi.services.s.instances.0',
    (url) => ({
      entry: { serviceId: 's' },
      loaded: { coapi: { services: { s: { instances: [url] } } } },
    }),
  ],
])('a new address under %s holds from the next call', async (_name, key, sources) => {
  const [before, after] = await twoServers();
  const { api, http, config } = await startConfigured(sources(before.url));
  expect(await api.get()).toBe('old');
  config.set(key, after.url);
  expect([await api.get(), (await http.axiosRef.get('/')).data]).toEqual(['new', 'new']);
});

test("so do headers, a timeout, and the placeholders of a method's decorator", async () => {
  @CoApi()
  class Tenant {
    @GetExchange('/${tenant}', { headers: { 'x-tenant': '${tenant}' } }) get(): Promise<unknown> {
      return remote();
    }
  }
  const server = await startServer((_request, response, count) => count === 1 && json(response, 1));
  const { api, config } = await startConfigured({
    api: Tenant,
    entry: { baseUrl: server.url },
    loaded: { tenant: 'a' },
  });
  config.set('tenant', 'b');
  config.set('coapi.defaults.headers', { 'x-new': 1 });
  await api.get();
  expect(server.last).toMatchObject({ url: '/b', headers: { 'x-tenant': 'b', 'x-new': '1' } });
  config.set('coapi.defaults.timeout', '15ms');
  expect(await failureOf(api.get())).toMatchObject({ kind: 'timeout', limit: 15 });
});

test('a bad change is logged, and the last good settings stay until it is mended', async () => {
  const [[before, after], logs] = [await twoServers(), captureLogs()];
  const { api, config } = await startConfigured({ entry: { baseUrl: before.url } });
  config.set('coapi.clients.GitHubApi.baseUrl', 'no-scheme');
  expect(await api.get()).toBe('old');
  expect(logs).toContainEqual(
    expect.stringMatching(
      /^error: .*last good settings stay: coapi.clients.GitHubApi.baseUrl has no known scheme/,
    ),
  );
  config.set('coapi.clients.GitHubApi.baseUrl', after.url);
  expect(await api.get()).toBe('new');
});

test('a change that needs a restart says so', async () => {
  const logs = captureLogs();
  const { config } = await startConfigured({ entry: { baseUrl: 'http://unused.invalid' } });
  config.set('coapi.defaults.maxConnections', 3);
  expect(logs).toContain(
    'warn: GitHubApi: maxConnections has changed, which takes effect only at the next start.',
  );
});

test('a change for a client that does not exist is a warning, once', async () => {
  const logs = captureLogs();
  const { config } = await startConfigured({ entry: { baseUrl: 'http://unused.invalid' } });
  config.set('coapi.clients.GitHub.timeout', '1s');
  config.set('anything', 1);
  expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
    'warn: coapi.clients.GitHub applies to no client. Did you mean GitHubApi?',
  ]);
});

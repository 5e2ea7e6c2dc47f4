import { CoApi, LoadBalanced } from 'nestjs-coapi';
import { captureLogs, failureOf } from '../support/app.js';
import { reply } from '../support/paths.js';
import { startServer } from '../support/server.js';
import { GitHubApi, startConfigured } from './probe.js';

function declared(options, balanced = false) {
  @CoApi(options)
  class Declared extends GitHubApi {}
  if (balanced) LoadBalanced()(Declared);
  return Declared;
}

test('each layer beats those below it, and maps merge', async () => {
  const server = await startServer();
  const layers = ['defaults', 'group', 'decorator', 'entry', 'root', 'loaded', 'env'];
  // A layer sets its own header and those of all stronger layers.
  const headers = (layer) =>
    Object.fromEntries(layers.slice(layers.indexOf(layer)).map((name) => [`X-${name}`, layer]));
  const { api } = await startConfigured({
    api: declared({ baseUrl: server.url, group: 'billing', headers: headers('decorator') }),
    entry: { headers: headers('entry') },
    root: {
      groups: { billing: { headers: headers('group') } },
      clients: { GitHubApi: { headers: headers('root') } },
    },
    loaded: { coapi: { clients: { 'github-api': { HEADERS: headers('loaded') } } } },
    env: {
      COAPI_DEFAULTS_HEADERS: JSON.stringify(headers('defaults')),
      COAPI_CLIENTS_GIT_HUB_API_HEADERS: JSON.stringify(headers('env')),
    },
  });
  await api.get();
  expect(layers.map((layer) => server.last.headers[`x-${layer}`])).toEqual(layers);
});

test('null removes an inherited value, and a list replaces', async () => {
  const server = await startServer(reply('', undefined, 404));
  const { api } = await startConfigured({
    root: { defaults: { headers: { 'X-A': 1 }, query: { a: 1, b: [2, 3] }, acceptStatus: [404] } },
    entry: {
      baseUrl: server.url,
      headers: { 'x-a': null },
      query: { a: null },
      acceptStatus: [409],
    },
  });
  expect(await failureOf(api.get())).toMatchObject({ status: 404 });
  expect([server.last.url, server.last.headers['x-a']]).toEqual(['/x?b=2&b=3', undefined]);
});

test.each([
  ['a number merges with weaker options', { retry: 2 }, {}, 2],
  ['false turns them off', { retry: false }, {}, 1],
  [
    'a stronger field turns them on again',
    { retry: false },
    { COAPI_CLIENTS_GITHUB_API_RETRY_STATUSES: '500,' },
    3,
  ],
  [
    'false beats a field beside it',
    {},
    { COAPI_CLIENTS_GITHUB_API_RETRY: 'off', COAPI_CLIENTS_GITHUB_API_RETRY_ATTEMPTS: '5' },
    1,
  ],
  [
    'a field beats JSON beside it',
    {},
    {
      COAPI_CLIENTS_GITHUB_API_RETRY: '{"attempts":2}',
      COAPI_CLIENTS_GITHUB_API_RETRY_ATTEMPTS: '5',
    },
    5,
  ],
])('retry: %s', async (_name, entry, env, attempts) => {
  const server = await startServer(reply('', undefined, 500));
  const root = {
    defaults: {
      baseUrl: server.url,
      retry: { attempts: 4, statuses: [500], backoff: { delay: 0 } },
    },
  };
  expect(await failureOf((await startConfigured({ root, entry, env })).api.get())).toMatchObject({
    attempts,
  });
});

test('another kind of auth, or place of the version, replaces the inherited one', async () => {
  const server = await startServer();
  const { api } = await startConfigured({
    root: {
      defaults: {
        baseUrl: server.url,
        auth: { type: 'basic', username: 'u', password: 'p' },
        version: 1,
        versioning: { header: 'v' },
      },
    },
    env: {
      COAPI_CLIENTS_GITHUB_API_AUTH_TOKEN: 'tok',
      COAPI_CLIENTS_GITHUB_API_AUTH_TYPE: 'Bearer',
      COAPI_CLIENTS_GITHUB_API_VERSIONING_QUERY: 'v',
    },
  });
  await api.get();
  expect([server.last.url, server.last.headers.authorization, server.last.headers.v]).toEqual([
    '/x?v=1',
    'Bearer tok',
    undefined,
  ]);
});

test.each([
  ['serviceId', { serviceId: 'todo' }, false, {}, 'lb://todo'],
  ['baseUrl beats serviceId', { serviceId: 'todo', baseUrl: 'http://h' }, false, {}, 'http://h'],
  ['lb:// keeps its path', { baseUrl: 'lb://todo/base/' }, false, {}, 'lb://todo/base'],
  ['@LoadBalanced', { baseUrl: 'http://todo/base' }, true, {}, 'lb://todo/base'],
  ['loadBalanced', { baseUrl: 'http://todo', loadBalanced: true }, false, {}, 'lb://todo'],
  [
    'a stronger baseUrl is not balanced',
    { baseUrl: 'http://todo' },
    true,
    { baseUrl: 'http://h:81' },
    'http://h:81',
  ],
  [
    'unless its layer says so',
    { serviceId: 'x' },
    false,
    { baseUrl: 'http://todo', loadBalanced: true },
    'lb://todo',
  ],
  ['a stronger serviceId', { baseUrl: '${never.set}' }, false, { serviceId: 'todo' }, 'lb://todo'],
  [
    'a stronger loadBalanced: false',
    { baseUrl: 'http://todo' },
    true,
    { loadBalanced: false },
    'http://todo',
  ],
])('the target: %s', async (_name, options, balanced, stronger, target) => {
  const logs = captureLogs();
  const root = {
    clients: { GitHubApi: stronger },
    services: { TODO: { instances: ['http://unused.invalid'] } },
  };
  await startConfigured({ api: declared(options, balanced), root });
  expect(logs).toContain(`log: GitHubApi (sync) -> ${target}`);
});

describe('placeholders', () => {
  async function expanded(text, sources) {
    const server = await startServer();
    await (
      await startConfigured({ entry: { baseUrl: server.url, query: { q: text } }, ...sources })
    ).api.get();
    return new URL(server.last.url, server.url).searchParams.get('q');
  }

  test.each([
    ['${a.b}', { loaded: { a: { b: 'loaded' } }, env: { A_B: 'env' } }, 'loaded'],
    ['${a.b}', { env: { A_B: 'env' } }, 'env'],
    ['${github.apiKey}', { env: { GITHUB_API_KEY: 'k' } }, 'k'],
    ['<${a}:${b}>', { loaded: { a: 0, b: false } }, '<0:false>'],
    ['${a.b:http://h:1/{x}}', {}, 'http://h:1/{x}'],
    ['${a.b:${c.d:deep}}', { env: { A_B: '' } }, 'deep'],
    ['${a.b}', { loaded: { a: { b: '${c.d}!' } }, env: { C_D: '$&' } }, '$&!'],
    ['${a.b:}', {}, null],
    ['\\${a.b}', {}, '${a.b}'],
  ])('%s with %j is %j', async (text, sources, value) => {
    expect(await expanded(text, sources)).toBe(value);
  });

  test.each([
    ['${a}', { loaded: { a: '${b}', b: '${a}' } }, /refer to each other: a -> b -> a/],
    ['${a:open', {}, /never closed/],
    ['x${a}', { loaded: { a: { b: 1 } } }, /an object or a list/],
  ])('%s with %j stops start-up', async (text, sources, message) => {
    await expect(expanded(text, sources)).rejects.toThrow(message);
  });

  test('one may stand for a duration or a list', async () => {
    const server = await startServer(() => {});
    const { api } = await startConfigured({
      entry: { serviceId: 's', timeout: '${limit}ms' },
      root: { services: { s: { instances: '${hosts}' } } },
      loaded: { hosts: [server.url], limit: 20 },
    });
    expect(await failureOf(api.get())).toMatchObject({ limit: 20, url: `${server.url}/x` });
  });
});

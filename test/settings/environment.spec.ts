import { dirname } from 'node:path';
import { CoApiDefinitionError } from 'nestjs-coapi';
import { captureLogs, failureOf, startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { startServer } from '../support/server.js';
import { envFile, GitHubApi, startConfigured } from './probe.js';

describe('an env file gives the same client', () => {
  const clean = (url) => [
    ['COAPI_SERVICES_GIT_HUB_INSTANCES', url],
    ['GITHUB_URL', 'lb://git-hub/v3'],
    ['COAPI_CLIENTS_GITHUB_API_GROUP', 'public'],
    ['COAPI_GROUPS_PUBLIC_AUTH_TYPE', 'bearer'],
    ['COAPI_GROUPS_PUBLIC_AUTH_TOKEN', 'Tok'],
    ['COAPI_DEFAULTS_READ_TIMEOUT', '9s'],
    ['COAPI_DEFAULTS_QUERY', '{"a":"b"}'],
  ];
  const write =
    (line, newline = '\n') =>
    (pairs) =>
      pairs.map(([name, value]) => line(name, value) + newline).join('');
  const plain = (name, value) => `${name}=${value}`;

  test.each([
    ['as it should be', write(plain)],
    ['with CRLF', write(plain, '\r\n')],
    ['with a byte-order mark', (pairs) => `\uFEFF${write(plain)(pairs)}`],
    ['with quotes', write((name, value) => `${name}='${value}'`)],
    ['with stray spaces', write((name, value) => `  ${name} = ' ${value} '  `)],
    ['in lower case', write((name, value) => `${name.toLowerCase()}=${value}`)],
    ['with export and comments', write((name, value) => `# note\nexport ${name}=${value} # why`)],
    [
      'with a trailing slash and comma',
      write((name, value) =>
        plain(name, value + (/URL/.test(name) ? '/' : /INSTANCES/.test(name) ? '/,' : '')),
      ),
    ],
    [
      'with empty values',
      (pairs) =>
        `${write(plain)(pairs)}COAPI_CLIENTS_GITHUB_API_BASE_URL=\nCOAPI_DEFAULTS_TIMEOUT=""\n`,
    ],
  ])('%s', async (_name, save) => {
    const [server, logs] = [await startServer(), captureLogs()];
    const { api } = await startConfigured({
      entry: { baseUrl: '${github.url}' },
      file: envFile(save(clean(server.url))),
    });
    await api.get();
    expect(server.last).toMatchObject({
      url: '/v3/x?a=b',
      headers: { authorization: 'Bearer Tok' },
    });
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([]);
  });

  test('when its loader leaves the mark, quotes and carriage returns in', async () => {
    const server = await startServer();
    const { api } = await startConfigured({
      env: { '\uFEFFCOAPI_CLIENTS_GITHUB_API_BASE_URL': `"${server.url}"\r` },
    });
    expect(await api.get()).toEqual({ ok: true });
  });

  test.each(['.env', '.env.production', 'app.env'])(
    'or, as UTF-16 in %s, a message that names the cause',
    async (name) => {
      const file = envFile(
        Buffer.from('\uFEFFGITHUB_URL=http://unused.invalid\n', 'utf16le'),
        name,
      );
      const home = process.cwd();
      process.chdir(dirname(file));
      onCleanup(() => process.chdir(home));
      await expect(startConfigured({ entry: { baseUrl: '${github.url}' }, file })).rejects.toThrow(
        `${name} is saved as UTF-16`,
      );
    },
  );
});

describe('a bad value stops start-up, named by where it came from', () => {
  const URL_NAME = 'COAPI_CLIENTS_GITHUB_API_BASE_URL';

  test.each([
    [
      { env: { [URL_NAME]: 'localhost:3000' } },
      `${URL_NAME} has no known scheme. Start it with http://`,
    ],
    [{ env: { [URL_NAME]: 'http://me:SECRET@h' } }, `${URL_NAME} holds a user name or password`],
    [{ env: { [URL_NAME]: 'http://h?key=SECRET' } }, `${URL_NAME} has a query`],
    [{ env: { [URL_NAME]: 'http://a/x,http://b' } }, `${URL_NAME} is not one valid URL`],
    [
      { entry: { baseUrl: '${github.url}' }, env: { GITHUB_URL: 'api.github.com' } },
      'GitHubApi: baseUrl (from GITHUB_URL) has no known scheme',
    ],
    [
      { env: { COAPI_DEFAULTS_TIMEOUT: '5 parsecs' } },
      'COAPI_DEFAULTS_TIMEOUT must be milliseconds or a duration',
    ],
    [{ env: { COAPI_DEFAULTS_TIMEOUT: '30d' } }, 'at most 24 days'],
    [
      { env: { COAPI_DEFAULTS_HEADERS: 'x-key: SECRET' } },
      'COAPI_DEFAULTS_HEADERS must be an object of names and values',
    ],
    [
      { env: { COAPI_DEFAULTS_HEADERS: '{"x-key": SECRET}' } },
      'COAPI_DEFAULTS_HEADERS is not valid JSON',
    ],
    [
      { env: { COAPI_DEFAULTS_HEADERS: '{"x-key": "SECRET\\nb"}' } },
      'COAPI_DEFAULTS_HEADERS.x-key is not valid',
    ],
    [
      { env: { COAPI_DEFAULTS_ACCEPT_STATUS: '404, teapot' } },
      'COAPI_DEFAULTS_ACCEPT_STATUS has an item (number 2)',
    ],
    [
      { env: { COAPI_MODE: 'async' } },
      'COAPI_MODE must be one of sync, reactive, auto, not "async"',
    ],
    [{ env: { COAPI_SERVICES_UNUSED_REFRESH: 'often' } }, 'COAPI_SERVICES_UNUSED_REFRESH must be'],
    [
      { env: { COAPI_DEFAULTS_HTTP2: 'true', coapi_defaults_http_2: 'false' } },
      'give one setting two values',
    ],
    [
      { loaded: { coapi: { clients: { 'github-api': { 'max-redirects': -1 } } } } },
      'coapi.clients.github-api.max-redirects must be a whole number',
    ],
    [{ loaded: { coapi: { default: {} } } }, 'coapi.default is no setting. Did you mean defaults?'],
    [{ loaded: { coapi: { enabled: false } } }, 'Set COAPI_ENABLED=false instead'],
    [{ root: { timeout: 5 } }, 'forRoot timeout is no setting. Put it under defaults'],
    [{ root: { debug: 'maybe' } }, 'forRoot debug must be true or false'],
    [
      { root: { groups: { g: { retry: { atempts: 2 } } } }, entry: { group: 'g' } },
      'forRoot groups.g.retry.atempts is no setting. Did you mean attempts?',
    ],
    [{ entry: { versioning: { header: 'v', query: 'v' } } }, 'names several places'],
  ])('%j', async ({ entry, ...sources }, problem) => {
    const error = await failureOf(
      startConfigured({ ...sources, entry: { baseUrl: 'http://unused.invalid', ...entry } }),
    );
    expect(error).toBeInstanceOf(CoApiDefinitionError);
    expect(error.problems).toEqual([expect.stringContaining(problem)]);
    expect(error.message).not.toContain('SECRET');
  });

  test('a variable that fits two clients', async () => {
    process.env.COAPI_CLIENTS_ORDER_READ_TIMEOUT = '1s';
    const apis = ['Order', 'OrderRead'].map((name) => ({
      api: GitHubApi,
      name,
      baseUrl: 'http://unused.invalid',
    }));
    await expect(startApp({ apis })).rejects.toThrow(
      /could be readTimeout of order or timeout of orderread/,
    );
  });
});

test.each([
  [
    { env: { COAPI_DEFAULTS_TIMOUT: '1s' } },
    'COAPI_DEFAULTS_TIMOUT matches no setting, and has no effect. Did you mean COAPI_DEFAULTS_TIMEOUT?',
  ],
  [
    { env: { COAPI_CLIENTS_GITHUB_BASE_URL: 'http://h' } },
    'Did you mean COAPI_CLIENTS_GIT_HUB_API_BASE_URL?',
  ],
  [
    { env: { COAPI_SERVICES_TODO_INSTANCE: 'http://h' } },
    'Did you mean COAPI_SERVICES_TODO_INSTANCES?',
  ],
  [
    { env: { COAPI_SERVICES_TOOD_ZONE: 'a' } },
    'services.tood is named by no client. Did you mean todo?',
  ],
  [
    { root: { clients: { GitHub: {} } } },
    'forRoot clients.GitHub applies to no client. Did you mean GitHubApi?',
  ],
  [{ entry: { group: 'biling' } }, 'the group biling has no settings'],
])('%j is a warning', async ({ entry, root, env }, warning) => {
  const logs = captureLogs();
  await startConfigured({
    entry: { serviceId: 'todo', ...entry },
    root: { services: { todo: { instances: ['http://unused.invalid'] } }, ...root },
    env,
  });
  expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
    expect.stringContaining(warning),
  ]);
});

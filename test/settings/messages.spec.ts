import { dirname } from 'node:path';
import { captureLogs, failureOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { envFile, startConfigured } from './probe.js';

const CLIENT = 'COAPI_CLIENTS_GIT_HUB_API';
const entry = { baseUrl: 'http://unused.invalid' };

async function warningsOf(sources) {
  const logs = captureLogs();
  await startConfigured({ entry, ...sources });
  return logs.filter((line) => line.startsWith('warn'));
}

const problemsOf = async (sources) =>
  (await failureOf(startConfigured({ entry, ...sources }))).problems;

test.each([
  ['COAPI_TIMEOUT', 'mean COAPI_DEFAULTS_TIMEOUT?'],
  ['COAPI_CLIENTS_GITHUB_API_URL', `mean ${CLIENT}_BASE_URL?`],
  ['COAPI_CLIENTS_GITHUB_API_TOKEN', `mean ${CLIENT}_AUTH_TOKEN?`],
  ['COAPI_DEFAULTS_RETRY_ENABLED', 'mean COAPI_DEFAULTS_RETRY?'],
  [`${CLIENT}_CIRCUIT_BREAKER_ENABLED`, `mean ${CLIENT}_CIRCUIT_BREAKER?`],
  ['COAPI_GROUPS_BILLING_TIMEOUT', 'No client has a `group`.'],
])('the warning for %s ends in "%s"', async (name, hint) => {
  expect(await warningsOf({ env: { [name]: '1' } })).toEqual([expect.stringContaining(hint)]);
});

test.each([
  [{ COAPI_DEFAULTS_AUTH_TYPE: 'oauth' }, /AUTH_TYPE must be one of/],
  [{ COAPI_DEFAULTS_AUTH_TYPE: 'bearer' }, /_AUTH_TOKEN\) or \S+\.provider \(in code\) is missing/],
  [{ COAPI_DEFAULTS_RETRY_METHODS: 'post,PSOT' }, /must be an HTTP method.*"PSOT"/],
  [{ COAPI_DEFAULTS_INTERCEPTORS: 'Signng' }, /Provide it in any module\.$/],
  [{ [`${CLIENT}_BASE_URL`]: 'http://a/x;http://b/x' }, /is not one valid URL/],
  [
    { COAPI_LOAD_BALANCER_INSTANCES: 'http://a/x;http://b/x', [`${CLIENT}_BASE_URL`]: 'lb://a' },
    /several URLs/,
  ],
])('%j is a problem', async (env, problem) => {
  expect(await problemsOf({ env })).toEqual([expect.stringMatching(problem)]);
});

test.each([
  [{ COAPI_DEFAULTS_AUTH_PASSWORD: 'pa${SECRET}word' }],
  [{ COAPI_DEFAULTS_AUTH_PASSWORD: 'pa${SECRET:word' }],
  [{ COAPI_DEFAULTS_AUTH_PASSWORD: '${bank.password}', BANK_PASSWORD: 'pa${SECRET}word' }],
])('a secret that looks like a placeholder is not quoted: %j', async (env) => {
  const problems = await problemsOf({
    env,
    root: { defaults: { auth: { type: 'basic', username: 'u' } } },
  });
  expect(problems).toEqual([expect.stringContaining('write \\${ for a literal')]);
  expect(problems[0]).not.toContain('SECRET');
});

describe('a .env that nothing has loaded', () => {
  beforeEach(() => {
    const home = process.cwd();
    process.chdir(
      dirname(envFile('GITHUB_URL=http://h\nPORT_OF_APP=1\nCOAPI_MODE=sync\nCOAPI_DEBUG=\n')),
    );
    onCleanup(() => process.chdir(home));
  });

  test('is named as the cause of a missing value', async () => {
    const [first] = await problemsOf({ entry: { baseUrl: '${github.url}' } });
    expect(first).toMatch(/^\.env has COAPI_MODE, GITHUB_URL, but.*ConfigModule\.forRoot\(\)/);
  });

  test('is a warning if it holds settings', async () => {
    expect(await warningsOf()).toEqual([expect.stringContaining('.env has COAPI_MODE, but')]);
  });

  test('is none once it is loaded', async () => {
    expect(await warningsOf({ file: '.env' })).toEqual([]);
  });
});

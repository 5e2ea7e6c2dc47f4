import { readFileSync } from 'node:fs';
import { DEFAULT_LIMITS } from '../../lib/client/client-settings.js';
import { builtIn } from '../../lib/features/index.js';
import { startApp } from '../support/app.js';

const page = readFileSync('docs/settings.md', 'utf8');

/** The rows under a heading, as `[setting, env name, default]`. */
function rowsOf(heading) {
  const section = page.split('\n## ').find((text) => text.startsWith(heading));
  const rows = section.split('\n').filter((line) => line.startsWith('| `'));
  return rows.map((row) =>
    row
      .split('|')
      .slice(1, 4)
      .map((cell) => cell.trim().replaceAll('`', '')),
  );
}

function settingsOf({ fields = {} }, prefix = '') {
  return Object.entries(fields).flatMap(([name, schema]) => [
    [prefix + name, Boolean(schema.codeOnly ?? schema.value?.codeOnly)],
    ...settingsOf(schema, `${prefix}${name}.`),
  ]);
}

const TABLES = [
  ['Root settings', 'root', ['COAPI_']],
  ['Client settings', 'client', ['COAPI_DEFAULTS_', 'COAPI_GROUPS_G_', 'COAPI_CLIENTS_API_']],
  ['Service settings', 'service', ['COAPI_SERVICES_S_', 'COAPI_LOAD_BALANCER_']],
];

describe.each(TABLES)('%s', (heading, area, prefixes) => {
  test('lists every setting of the schema, and no other', () => {
    // The fields of the root's discovery are listed once, with the services.
    const expected = settingsOf(builtIn.schema[area]).filter(
      ([name]) => area !== 'root' || !name.startsWith('discovery.'),
    );
    expect(
      rowsOf(heading)
        .map(([name, variable]) => [name, variable === 'code only'])
        .sort(),
    ).toEqual(expected.sort());
  });

  test.each(prefixes)('each env name is read under %s', async (prefix) => {
    const variables = rowsOf(heading).flatMap(([, name]) =>
      name === 'code only' || name === 'GROUP' ? [] : prefix + name,
    );
    // A circular placeholder is wrong for any setting, so each one that is read gets named.
    for (const name of variables) process.env[name] = '${circular}';
    process.env.CIRCULAR = '${circular}';
    const error = await startApp({ apis: [{ api: class Api {}, group: 'g' }] }).catch(
      (failure) => failure,
    );
    expect(
      variables.filter((name) => !error.problems.some((problem) => problem.startsWith(`${name} `))),
    ).toEqual([]);
  });
});

test('the documented limits are the defaults', () => {
  const documented = Object.fromEntries(
    rowsOf('Client settings').map(([name, , value]) => [name, value === 'none' ? 0 : value]),
  );
  const parsed = Object.keys(DEFAULT_LIMITS).map((name) => [
    name,
    builtIn.schema.client.fields[name].parse(documented[name]),
  ]);
  expect(Object.fromEntries(parsed)).toEqual(DEFAULT_LIMITS);
});

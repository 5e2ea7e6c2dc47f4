import { GetExchange, remote } from 'nestjs-coapi';
import { setting } from 'nestjs-coapi/feature';
import { GitHubApi, startConfigured } from '../settings/probe.js';
import { captureLogs } from '../support/app.js';
import { answering, sent, stamping } from './support.js';

class Api extends GitHubApi {
  @GetExchange('/x', { stamp: { size: 9 } }) fixed(): Promise<unknown> {
    return remote();
  }
}

const schema = setting.section({ size: setting.size });

async function start(changes, first?, api = GitHubApi) {
  const [server, logs, own] = [await answering(), captureLogs(), stamping({ schema, ...changes })];
  const started = await startConfigured({
    api,
    entry: { baseUrl: server.url },
    root: { features: own.features, defaults: { stamp: first } },
  });
  const stamp = async () => (await started.api.get(), sent(server, 'x-stamp').at(-1));
  return { ...started, ...own, server, logs, stamp };
}

test.each(['method', 'call'])(
  'a change turns a feature of the scope %s on and off',
  async (scope) => {
    const { config, created, stamp, http, server } = await start({ scope });
    expect([await stamp(), created]).toEqual([undefined, []]);
    config.set('coapi.defaults.stamp.size', '1kb');
    expect(await stamp()).toBe('{"size":1024}');
    await http.axiosRef.get('/x');
    expect(server.last.headers['x-stamp']).toBe('{"size":1024}');
    config.set('coapi.clients.GitHubApi.stamp', false);
    expect(await stamp()).toBeUndefined();
    expect(created).toHaveLength(1);
  },
);

test('a change keeps the steps whose setting is the same', async () => {
  const { config, created, steps } = await start({ scope: 'method' }, { size: 1 }, Api);
  steps.length = 0;
  config.set('coapi.defaults.timeout', '9s');
  expect(steps).toEqual([]);
  config.set('coapi.defaults.stamp.size', 2);
  expect(steps).toEqual(['request', 'get'].map((method) => [method, { size: 2 }]));
  expect(created).toEqual([{ size: 1 }]);
});

const picky =
  () =>
  ({ size }) => {
    if (size === 13) throw new Error('unlucky');
    return (request, next) => next(request.with({ headers: { 'x-stamp': String(size) } }));
  };

test.each([
  ['the schema', 'big', /coapi\.defaults\.stamp\.size must be/],
  ['the feature', 13, /stamp cannot be set up: unlucky/],
])('a change that %s refuses keeps the last good settings', async (_name, size, message) => {
  const { config, logs, stamp } = await start({ scope: 'method', create: picky }, { size: 1 });
  config.set('coapi.defaults.stamp.size', size);
  expect(await stamp()).toBe('1');
  expect(logs.find((line) => line.includes('last good settings stay'))).toMatch(message);
  config.set('coapi.defaults.stamp.size', 2);
  expect(await stamp()).toBe('2');
});

test('a change that turns on a feature which reports a problem is refused', async () => {
  const create = (context) => (context.report('no store'), picky());
  const { config, logs, stamp } = await start({ scope: 'method', create });
  config.set('coapi.defaults.stamp.size', 1);
  expect(await stamp()).toBeUndefined();
  expect(logs).toContainEqual(expect.stringMatching(/^error: .*last good settings stay: no store/));
});

test.each([
  [{ size: 1 }, '{"size":1}'],
  [undefined, undefined],
])('the scope client keeps %j, and asks for a restart', async (first, header) => {
  const { config, logs, stamp } = await start({}, first);
  config.set('coapi.defaults.stamp.size', 2);
  expect(await stamp()).toBe(header);
  expect(logs).toContain(
    'warn: GitHubApi: stamp has changed, which takes effect only at the next start.',
  );
});

import {
  CallOptions,
  CoApiArgumentError,
  CoApiModule,
  GetExchange,
  HttpExchange,
  remote,
} from 'nestjs-coapi';
import { setting } from 'nestjs-coapi/feature';
import { captureLogs, clientOf, failureOf, startApp, startModule } from '../support/app.js';
import { SENDERS } from '../support/paths.js';
import { answering, Api, baseUrl, problemsOf, sent, stamping } from './support.js';

class Stamped {
  @GetExchange('/x', { stamp: 'method' }) own(@CallOptions() options?): Promise<unknown> {
    return remote(options);
  }
  @GetExchange('/x', { stamp: false }) off(): Promise<unknown> {
    return remote();
  }
  @GetExchange('/x') plain(): Promise<unknown> {
    return remote();
  }
}

const switchable = setting.custom((value) => value);
const fields = setting.section({
  size: setting.size,
  wait: setting.duration,
  token: setting.secret,
});

/** The `x-stamp` that one call sends. */
async function stampOf(changes, settings, options?) {
  const server = await answering();
  await clientOf(
    Api,
    { baseUrl: server.url, ...settings },
    { features: stamping(changes).features },
  ).get(options);
  return server.last.headers['x-stamp'];
}

test.each([
  ['forRoot', async (entry, tree) => (await startApp({ apis: [entry], ...tree })).get(Api)],
  [
    'forRootAsync',
    async (entry, tree) => {
      const root = CoApiModule.forRootAsync({ apis: [entry], useFactory: async () => tree });
      return (await startModule({ imports: [root] })).get(Api);
    },
  ],
  [
    'forRoot, for forFeature',
    async (entry, tree) =>
      (await startApp(tree, { imports: [CoApiModule.forFeature([entry])] })).get(Api),
  ],
  ['createClient', ({ api, ...settings }, tree) => clientOf(api, settings, tree)],
])('%s takes features, whose settings merge over all layers', async (_name, build) => {
  const server = await answering();
  process.env.COAPI_CLIENTS_API_STAMP_WAIT = '2s';
  const { features, created } = stamping({ schema: fields });
  const tree = { features, defaults: { stamp: { size: '1kb', wait: 1, token: 'weak' } } };
  await (await build({ api: Api, baseUrl: server.url, stamp: { token: 'strong' } }, tree)).get();
  expect(created).toEqual([{ size: 1024, wait: 2000, token: 'strong' }]);
  expect(JSON.parse(server.last.headers['x-stamp'])).toEqual(created[0]);
});

test('a feature belongs to the tree that lists it', () => {
  expect(problemsOf(Api, { stamp: 'a' }, { features: stamping().features })).toEqual([]);
  expect(problemsOf(Api, { stamp: 'a' })).toEqual(['Api: stamp is no setting.']);
});

test('the scope client refuses the option of a method', () => {
  expect(problemsOf(Stamped, {}, { features: stamping().features })).toContain(
    'Stamped.own: stamp is no option. Set it on the client.',
  );
});

describe.each(SENDERS)('%s', (_name, path) => {
  test.each(['client', 'method'])('the scope %s refuses the option of a call', async (scope) => {
    const error = await failureOf(stampOf({ scope }, path, { stamp: 'call' }));
    expect(error).toBeInstanceOf(CoApiArgumentError);
    expect(error.message).toContain('"stamp" is no call option.');
  });

  test('the scope call lets the nearest layer win, for that call alone', async () => {
    const [server, { features }] = [
      await answering(),
      stamping({ scope: 'call', schema: switchable }),
    ];
    const api = clientOf(Stamped, { baseUrl: server.url, stamp: 'client', ...path }, { features });
    for (const stamp of ['call', false, undefined]) await api.own({ stamp });
    await api.off();
    await api.plain();
    expect(sent(server, 'x-stamp')).toEqual(['call', undefined, 'method', undefined, 'client']);
  });

  test('a method alone turns a feature on', async () => {
    const [server, own] = [await answering(), stamping({ scope: 'method', schema: switchable })];
    const api = clientOf(Stamped, { baseUrl: server.url, ...path }, { features: own.features });
    await api.own();
    await api.plain();
    expect(sent(server, 'x-stamp')).toEqual(['method', undefined]);
    expect(own).toMatchObject({ created: [undefined], steps: [['own', 'method']] });
  });

  test('a call alone turns a feature on, which is created once', async () => {
    const [server, { features, created }] = [await answering(), stamping({ scope: 'call' })];
    const api = clientOf(Api, { baseUrl: server.url, ...path }, { features });
    await api.get();
    expect(created).toEqual([]);
    for (const stamp of ['a', 'b', undefined]) await api.get({ stamp });
    expect(sent(server, 'x-stamp')).toEqual([undefined, 'a', 'b', undefined]);
    expect(created).toEqual([undefined]);
  });

  test("a call's other options keep the method's step", async () => {
    const [server, { features, steps }] = [
      await answering(),
      stamping({ scope: 'call', schema: fields }),
    ];
    const api = clientOf(Api, { baseUrl: server.url, stamp: { size: 1 }, ...path }, { features });
    steps.length = 0;
    await api.get({ timeout: 9000, retry: 2 });
    expect([steps, sent(server, 'x-stamp')]).toEqual([[], ['{"size":1}']]);
  });

  test("a call's wrong value is refused", async () => {
    const error = await failureOf(
      stampOf({ scope: 'call', schema: fields }, path, { stamp: { wait: 'soon' } }),
    );
    expect(error).toBeInstanceOf(CoApiArgumentError);
    expect(error.message).toMatch(/stamp\.wait must be/);
  });

  test('a feature may decline a method', async () => {
    const create =
      () =>
      (_value, { operation }) =>
        operation.method === 'find' ? () => Promise.reject(new Error('taken')) : undefined;
    const { url } = await answering();
    const api = clientOf(
      Api,
      { baseUrl: url, stamp: 'a', ...path },
      { features: stamping({ create }).features },
    );
    expect(await api.get()).toBe('/x');
    await expect(api.find(1)).rejects.toThrow('taken');
  });
});

test("a class's option merges with its method's, placeholders filled in", async () => {
  @HttpExchange({ stamp: { size: '${stamp.size}', wait: 1 } })
  class Layered {
    @GetExchange('/x', { stamp: { wait: '${stamp.wait:3s}' } }) get(): Promise<unknown> {
      return remote();
    }
  }
  Object.assign(process.env, { STAMP_SIZE: '2kb', STAMP_TOKEN: 't' });
  const { features, steps } = stamping({ scope: 'method', schema: fields });
  clientOf(Layered, { baseUrl, stamp: { token: '${stamp.token}' } }, { features });
  expect(steps).toContainEqual(['get', { size: 2048, wait: 3000, token: 't' }]);
});

test.each([
  ['text', setting.text, ' a ', 'a'],
  ['secret', setting.secret, 'a', 'a'],
  ['flag', setting.flag, 'true', true],
  ['duration', setting.duration, '2s', 2000],
  ['size', setting.size, '1kb', 1024],
  ['integer', setting.integer(0, 9), '0', 0],
  ['number', setting.number(0, 1), '0.5', 0.5],
  ['oneOf', setting.oneOf('fast', 'slow'), 'slow', 'slow'],
  ['list', setting.list(setting.duration), '1s, 2s', [1000, 2000]],
  ['section', fields, 'true', {}],
  ['custom', setting.custom((text) => [...text]), 'ab', ['a', 'b']],
])('setting.%s reads its env name', (_name, schema, text, value) => {
  process.env.COAPI_DEFAULTS_COOKIE_JAR = text;
  const { features, created } = stamping({ key: 'cookieJar', schema });
  clientOf(Api, { baseUrl }, { features });
  expect(created).toEqual([value]);
});

test.each([
  [{ size: 'big' }, /^Api: stamp\.size must be/],
  [{ wait: '${no.such.key}' }, /stamp\.wait.*no\.such\.key/],
])('the setting %j stops start-up before create', (stamp, message) => {
  const { features, created } = stamping({ schema: fields });
  expect(problemsOf(Api, { stamp }, { features })).toEqual([expect.stringMatching(message)]);
  expect(created).toEqual([]);
});

test('a misspelt field stops start-up', () => {
  const { features } = stamping({ schema: fields });
  expect(problemsOf(Api, { stamp: { wiat: 1 } }, { features })).toEqual([
    'Api: stamp.wiat is no setting. Did you mean wait?',
  ]);
});

test('the refusal of a custom secret does not show it', () => {
  const refuse = (value) => {
    throw new Error(`${value} is too short`);
  };
  const { features } = stamping({ schema: setting.custom(refuse, { secret: true }) });
  expect(problemsOf(Api, { stamp: 'hush-value' }, { features })).toEqual([
    'Api: stamp is not valid: *** is too short',
  ]);
});

test('debug logs show the setting, and mask its secrets', async () => {
  const logs = captureLogs();
  process.env.COAPI_DEFAULTS_STAMP_TOKEN = 'hush';
  const { features } = stamping({ schema: fields });
  await startApp({ debug: true, features, apis: [{ api: Api, baseUrl, stamp: { wait: '1s' } }] });
  expect(logs).toContain('log: Api: stamp.wait = 1000 (from Api: stamp.wait)');
  expect(logs).toContain('log: Api: stamp.token = *** (from COAPI_DEFAULTS_STAMP_TOKEN)');
  expect(logs.join()).not.toContain('hush');
});

test.each([
  ['its default while unset', { default: 'usual' }, {}, 'usual'],
  ['its setting before its default', { default: 'usual' }, { stamp: 'own' }, 'own'],
  [
    'nothing when off, despite a default',
    { schema: fields, default: {} },
    { stamp: false },
    undefined,
  ],
  ['true if it has no schema', { schema: undefined }, {}, 'true'],
])('a feature gets %s', async (_name, changes, settings, stamp) => {
  expect(await stampOf(changes, settings)).toBe(stamp);
});

test('a feature with no schema has no setting', () => {
  const { features } = stamping({ schema: undefined });
  expect(problemsOf(Api, { stamp: true }, { features })).toEqual(['Api: stamp is no setting.']);
});

test('a feature is created for each client that has it on, and for no other', async () => {
  const { features, created } = stamping({ schema: fields });
  const on = { stamp: { size: 1 } };
  const apis = [{}, { group: 'on', stamp: false }, { group: 'on' }, { stamp: { size: 2 } }].map(
    (settings, at) => ({ api: Api, name: `client${at}`, baseUrl, ...settings }),
  );
  await startApp({ apis, features, groups: { on } });
  expect(created).toEqual([{ size: 1 }, { size: 2 }]);
});

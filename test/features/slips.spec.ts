import { jest } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { CoApi, GetExchange, remote } from 'nestjs-coapi';
import { defineAuthType, defineDiscoveryType, defineFeature, setting } from 'nestjs-coapi/feature';
import { deferred } from '../auth/support.js';
import { clientOf, failureOf } from '../support/app.js';
import { SENDERS } from '../support/paths.js';
import { answering, Api, baseUrl, problemsOf, sent, stamping } from './support.js';

const rejects = async () => Promise.reject(new Error('late'));
const passes = () => (request, next) => next(request);

describe('start-up refuses', () => {
  test('an async parser, whose rejection ends no process', () => {
    const { features } = stamping({ schema: setting.custom(rejects) });
    expect(problemsOf(Api, { stamp: 'x' }, { features })).toEqual([
      expect.stringMatching(/stamp.*parser is async/),
    ]);
  });

  test('an async check of an auth type or a discovery type', () => {
    const features = [
      defineAuthType({ type: 'own', fields: {}, check: rejects, create: passes }),
      defineDiscoveryType({
        type: 'own',
        fields: {},
        check: rejects,
        create: () => ({ getInstances: () => [] }),
      }),
    ];
    const settings = { baseUrl: 'lb://a', auth: { type: 'own' } };
    expect(problemsOf(Api, settings, { features, discovery: { type: 'own' } })).toEqual([
      expect.stringMatching(/auth.*async check/),
      expect.stringMatching(/discovery.*async check/),
    ]);
  });

  test.each([
    [() => undefined, /gave no step/],
    [(_settings, context) => void context.report('its own reason'), /^its own reason$/],
  ])('an auth type that gives no step', (create, problem) => {
    const features = [defineAuthType({ type: 'own', fields: {}, create })];
    expect(problemsOf(Api, { auth: { type: 'own' } }, { features })).toEqual([
      expect.stringMatching(problem),
    ]);
  });

  test.each([
    ['authToken', setting.text, 'auth.token'],
    ['retryAttempts', setting.text, 'retry.attempts'],
    ['base', setting.section({ url: setting.text }), 'baseUrl'],
  ])('the feature %s, whose env name is taken', (key, schema, other) => {
    const [problem] = problemsOf(Api, {}, { features: stamping({ key, schema }).features });
    expect(problem).toContain(other);
    expect(problem).toContain('one env name');
  });
});

describe.each([
  ['text', setting.text, 'a'],
  ['secret', setting.secret, 'a'],
  ['duration', setting.duration, 5],
  ['list', setting.list(setting.text), ['a']],
  ['oneOf', setting.oneOf('a'), 'a'],
])('false turns off a feature whose setting is a %s', (_name, schema, stamp) => {
  test('in the environment, and on a call', async () => {
    const server = await answering();
    const tree = { features: stamping({ schema, scope: 'call' }).features };
    const api = clientOf(Api, { baseUrl: server.url, stamp }, tree);
    await api.get();
    await api.get({ stamp: false });
    process.env.COAPI_CLIENTS_API_STAMP = 'false';
    await clientOf(Api, { baseUrl: server.url, stamp }, tree).get();
    expect(sent(server, 'x-stamp')).toEqual([expect.any(String), undefined, undefined]);
  });
});

test("a section's fields merge over its default", async () => {
  const server = await answering();
  const field = setting.integer(0);
  const { features, created } = stamping({
    schema: setting.section({ a: field, inner: setting.section({ b: field, c: field }) }),
    default: { a: 1, inner: { b: 2, c: 3 } },
    scope: 'call',
  });
  const api = clientOf(Api, { baseUrl: server.url, stamp: { inner: { b: 9 } } }, { features });
  await api.get({ stamp: { a: 0 } });
  await api.get({ stamp: { inner: false } });
  expect(created).toEqual([{ a: 1, inner: { b: 9, c: 3 } }]);
  expect(sent(server, 'x-stamp').map((text) => JSON.parse(text))).toEqual([
    { a: 0, inner: { b: 9, c: 3 } },
    { a: 1, inner: false },
  ]);
});

describe.each(SENDERS)('%s', (_name, path) => {
  test.each(['callInterceptors', 'interceptors', 'networkInterceptors'])(
    'the header names of a response from %s may have capitals',
    async (list) => {
      const answer = () => ({
        status: 200,
        headers: { 'Content-Type': 'application/json' },
        body: Buffer.from('[1]'),
      });
      expect(await clientOf(Api, { baseUrl, ...path, [list]: [answer] }).get()).toEqual([1]);
    },
  );
});

describe('a result step', () => {
  const withStep = (step) =>
    clientOf(
      Api,
      { baseUrl },
      { features: [defineFeature({ key: 'own', stage: 'result', create: () => () => step })] },
    );

  test('that never ends does not hold a caller who cancels, and hears of it', async () => {
    const entered = deferred();
    const api = withStep(({ signal }) => new Promise(() => entered.resolve(signal)));
    const controller = new AbortController();
    const failure = failureOf(api.get({ signal: controller.signal }));
    const signal = await entered.promise;
    expect(signal.aborted).toBe(false);
    controller.abort('enough');
    expect([await failure, signal.reason]).toEqual(['enough', 'enough']);
  });

  test('hears that the subscriber has left', async () => {
    const entered = deferred();
    const subscription = withStep(({ signal }) => new Promise(() => entered.resolve(signal)))
      .observe()
      .subscribe();
    const signal = await entered.promise;
    subscription.unsubscribe();
    expect(signal.aborted).toBe(true);
  });

  test('cannot give next() anything but arguments', async () => {
    const api = withStep((invocation, next) => next(invocation));
    await expect(api.find(1)).rejects.toThrow(/the feature own gave next\(\) no list of arguments/);
  });
});

describe("a feature's own client", () => {
  const calling = (contract) => ({
    features: [
      defineFeature({
        key: 'own',
        stage: 'result',
        create(context) {
          const helper = context.createClient(contract);
          return () => () => helper.get();
        },
      }),
    ],
  });

  test('has the settings of its contract, with their placeholders', async () => {
    @CoApi({ baseUrl: '${tokens.url}', headers: { 'x-own': 'yes' } })
    class Tokens {
      @GetExchange('/token') get(): Promise<string> {
        return remote();
      }
    }
    const server = await answering();
    process.env.TOKENS_URL = server.url;
    expect(await clientOf(Api, { baseUrl }, calling(Tokens)).get()).toBe('/token');
    expect(sent(server, 'x-own')).toEqual(['yes']);
  });

  test('with no base URL names no env variable, since it reads none', () => {
    class Tokens extends Api {}
    expect(problemsOf(Api, {}, calling(Tokens))).toEqual([
      expect.stringContaining('Set baseUrl (in code, on Tokens)'),
    ]);
  });
});

test('debug logs the settings of a client from createClient', () => {
  const log = jest.spyOn(Logger.prototype, 'log').mockImplementation(() => {});
  clientOf(Api, { baseUrl, stamp: 'a' }, { features: stamping().features, debug: true });
  expect(log).toHaveBeenCalledWith(expect.stringContaining('Api: stamp = "a"'));
});

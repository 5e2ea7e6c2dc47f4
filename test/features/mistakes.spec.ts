import { CoApiArgumentError } from 'nestjs-coapi';
import { defineAuthType, defineDiscoveryType, setting } from 'nestjs-coapi/feature';
import { clientOf, failureOf, startApp } from '../support/app.js';
import { SENDERS } from '../support/paths.js';
import { answering, Api, baseUrl, problemsOf, stamping } from './support.js';

const feature = (changes) => stamping(changes).feature;
const variant = { type: 'own', fields: {}, create: () => undefined };
const authType = (changes) => defineAuthType({ ...variant, ...changes });
const discoveryType = (changes) => defineDiscoveryType({ ...variant, ...changes });
const fail = () => {
  throw new Error('broken');
};

test.each([
  ['null', null, 'is no feature. Make it with defineFeature'],
  ['a class', class Feature {}, 'is no feature.'],
  ['a feature without create', feature({ create: undefined }), 'is no feature.'],
  ...[undefined, '', 'cookie-jar', '2fa'].map((key) => [
    `the key "${key}"`,
    feature({ key }),
    'has no key of letters and digits',
  ]),
  ...['retry', 'BASEURL', 'returns', 'signal', 'name', 'api'].map((key) => [
    `the key ${key}`,
    feature({ key }),
    `is ${key}, a name that is taken.`,
  ]),
  ['a key twice', [feature({}), feature({ key: 'Stamp' })], 'is Stamp, a name that is taken.'],
  ['a stage', feature({ stage: 'wire' }), 'stage must be one of result, call, attempt, network.'],
  ['a scope', feature({ scope: 'class' }), 'scope must be one of client, method, call.'],
  ['a schema', feature({ schema: setting.integer }), 'schema must be one of `setting`.'],
  ['a type without fields', authType({ fields: undefined }), 'has no fields such as'],
  ['a field without a schema', discoveryType({ fields: { a: String } }), 'has no fields such as'],
  ['a type without a name', authType({ type: undefined }), 'whose name is missing or taken.'],
  ['a built-in auth type', authType({ type: 'api-key' }), 'auth type api-key, whose name is'],
  [
    'a built-in discovery type',
    discoveryType({ type: 'dns' }),
    'discovery type dns, whose name is',
  ],
  ['a type twice', [authType({}), authType({})], 'auth type own, whose name is'],
  ['the field type', authType({ fields: { type: setting.text } }), 'field auth.type is taken.'],
  [
    'a section for a value',
    authType({ fields: { token: setting.section({}) } }),
    'field auth.token is taken.',
  ],
  [
    'a value for a section',
    discoveryType({ fields: { tls: setting.flag } }),
    'field discovery.tls is taken.',
  ],
])('features refuses %s', (_name, given, message) => {
  const problems = problemsOf(Api, {}, { features: [given].flat() });
  expect(problems).toEqual([expect.stringContaining(message)]);
  expect(problems[0]).toMatch(/^createClient features /);
});

test('forRoot says which item is wrong', async () => {
  const starting = async () => startApp({ features: [feature({}), {}] });
  await expect(starting).rejects.toThrow(/forRoot features .*2.* is no feature/);
});

test('a feature that is listed twice counts once', () => {
  const { feature, created } = stamping();
  clientOf(Api, { baseUrl, stamp: 'a' }, { features: [feature, feature] });
  expect(created).toEqual(['a']);
});

test.each([
  ['throws', fail, 'Api: stamp cannot be set up: broken'],
  ['is async', async () => () => undefined, /^Api: stamp cannot be set up: .*cannot be async/],
  ['gives nothing', () => undefined, /^Api: stamp cannot be set up: create\(\) must return/],
  [
    'throws for a method',
    () =>
      (_value, { operation }) =>
        operation.method === 'find' && fail(),
    'Api.find: stamp cannot be set up: broken',
  ],
  [
    'gives a Promise of a step',
    () =>
      (_value, { operation }) =>
        operation.method === 'find' && Promise.resolve(),
    /^Api.find: .*its step must be a function/,
  ],
])('a create that %s stops start-up', (_name, create, message) => {
  expect(problemsOf(Api, { stamp: 'a' }, { features: [feature({ create })] })).toEqual([
    expect.stringMatching(message),
  ]);
});

test('a create that throws fails each call that turns the feature on, and no other', async () => {
  const features = [feature({ scope: 'call', create: fail })];
  const api = clientOf(Api, { baseUrl: (await answering()).url }, { features });
  for (const stamp of ['a', 'b']) {
    const error = await failureOf(api.get({ stamp }));
    expect(error).toBeInstanceOf(CoApiArgumentError);
    expect(error.message).toContain('stamp cannot be set up: broken');
  }
  expect(await api.get()).toBe('/x');
});

test.each([
  ['throws', fail, 'Api: auth cannot be set up: broken'],
  ['is async', async () => undefined, 'Api: auth cannot be set up: its step must be a function'],
])('an auth type whose create %s stops start-up', (_name, create, message) => {
  expect(problemsOf(Api, { auth: { type: 'own' } }, { features: [authType({ create })] })).toEqual([
    expect.stringContaining(message),
  ]);
});

test.each([
  ['throws', fail, 'discovery cannot be set up: broken'],
  ['is async', async () => ({ getInstances: () => [] }), 'discovery'],
  ['gives nothing', () => undefined, 'discovery'],
])('a discovery type whose create %s stops start-up', (_name, create, message) => {
  const tree = { features: [discoveryType({ create })], discovery: 'own' };
  expect(problemsOf(Api, { baseUrl: 'lb://s' }, tree)).toEqual([expect.stringContaining(message)]);
});

describe.each(SENDERS)('%s, a step', (_name, path) => {
  test.each([
    ['gave no response', async (request, next) => void (await next(request))],
    ['gave next() no request', (_request, next) => next()],
  ])('that %s is named', async (mistake, step) => {
    const { url } = await answering();
    const features = [feature({ create: () => () => step }), authType({ create: () => step })];
    const call = (settings) =>
      clientOf(Api, { baseUrl: url, ...settings, ...path }, { features }).get();
    await expect(call({ stamp: 'a' })).rejects.toThrow(`Api: the feature stamp ${mistake}.`);
    await expect(call({ auth: { type: 'own' } })).rejects.toThrow(
      `Api: the auth type own ${mistake}.`,
    );
  });
});

import { jest } from '@jest/globals';
import { LoadBalancerClient } from 'nestjs-coapi';
import { defineAuthType, defineDiscoveryType, setting } from 'nestjs-coapi/feature';
import { captureLogs, clientOf, startApp } from '../support/app.js';
import { SENDERS } from '../support/paths.js';
import { json, startServer } from '../support/server.js';
import { answering, Api, atOnce, baseUrl, problemsOf, redirectingTo, sent } from './support.js';

describe('an own auth type', () => {
  /** Built-in types read `key` as a function, and `algorithm` as that of a JWT. */
  const hmac = defineAuthType({
    type: 'hmac',
    fields: {
      key: setting.secret,
      algorithm: setting.oneOf('sha256', 'sha512'),
      skew: setting.duration,
    },
    required: ['key'],
    check: ({ skew }, { report, nameOf }) =>
      skew > 60_000 && report(`${nameOf('skew')} is too long.`),
    create({ key, algorithm = 'sha256' }) {
      let count = 0;
      return (request, next) =>
        next(request.with({ headers: { 'x-signature': `${algorithm} ${key} ${++count}` } }));
    },
  });
  const features = [hmac];
  const auth = { type: 'hmac', key: 'k' };

  describe.each(SENDERS)('%s', (_name, path) => {
    test('signs each attempt', async () => {
      const server = await answering(503);
      await clientOf(
        Api,
        { baseUrl: server.url, auth, retry: atOnce, ...path },
        { features },
      ).get();
      expect(sent(server, 'x-signature')).toEqual(['sha256 k 1', 'sha256 k 2']);
    });

    test('never runs for another origin', async () => {
      const other = await answering();
      const own = await redirectingTo(other.url);
      const api = clientOf(Api, { baseUrl: own.url, auth, ...path }, { features });
      await api.at(other.url);
      await api.get();
      expect(sent(own, 'x-signature')).toEqual(['sha256 k 1']);
      expect(sent(other, 'x-signature')).toEqual([undefined, undefined]);
    });
  });

  const fields = { key: 'k', algorithm: 'sha512' };
  test.each([
    ['the type below its fields', { type: 'hmac' }, fields, {}],
    ['the type above its fields', fields, { type: 'hmac' }, {}],
    ['the type from the environment', undefined, fields, { COAPI_CLIENTS_API_AUTH_TYPE: 'hmac' }],
    [
      'its fields from the environment',
      undefined,
      { type: 'hmac' },
      { COAPI_DEFAULTS_AUTH_KEY: 'k', COAPI_CLIENTS_API_AUTH_ALGORITHM: 'sha512' },
    ],
    [
      'placeholders',
      undefined,
      { type: 'hmac', key: '${a}', algorithm: '${b}' },
      { A: 'k', B: 'sha512' },
    ],
    [
      "another type's fields below",
      { type: 'bearer', token: 't' },
      { type: 'hmac', ...fields },
      {},
    ],
  ])('reads fields that built-in types have too, with %s', async (_name, weak, strong, env) => {
    Object.assign(process.env, env);
    const server = await answering();
    await clientOf(
      Api,
      { baseUrl: server.url, auth: strong },
      { features, defaults: { auth: weak } },
    ).get();
    expect(sent(server, 'x-signature')).toEqual(['sha512 k 1']);
  });

  test('leaves a built-in type its own reading of such a field', async () => {
    const server = await answering();
    const provider = { getToken: ({ path }) => path };
    const bearer = { type: 'bearer', provider, key: ({ path }) => path };
    const api = clientOf(Api, { baseUrl: server.url, auth: bearer }, { features });
    for (const id of [1, 2]) await api.find(id);
    expect(sent(server, 'authorization')).toEqual(['Bearer /x/1', 'Bearer /x/2']);
    expect(problemsOf(Api, { auth: { ...bearer, key: 'k' } }, { features })).toContainEqual(
      expect.stringMatching(/auth\.key.* must be .*function/),
    );
  });

  test.each([
    [{ key: 'k' }, /auth\.type.* is missing\. Set one of bearer, .*, hmac\.$/],
    [{ type: 'hmca', key: 'k' }, /auth\.type .*hmac/],
    [{ type: 'hmac' }, /COAPI_CLIENTS_API_AUTH_KEY.* is missing: auth\.type hmac needs it\.$/],
    [{ ...auth, algorithm: 'RS256' }, /auth\.algorithm.* must be .*sha256/],
    [
      { ...auth, token: 't' },
      /auth\.token.* belongs to auth\.type bearer, not to hmac\. Remove it\.$/,
    ],
    [
      { type: 'bearer', token: 't', skew: 1 },
      /auth\.skew.* belongs to auth\.type hmac, not to bearer/,
    ],
    [{ ...auth, skew: '2m' }, /auth\.skew.* is too long\.$/],
  ])('refuses %j before create', (auth, message) => {
    const create = jest.fn();
    expect(problemsOf(Api, { auth }, { features: [{ ...hmac, create }] })).toEqual([
      expect.stringMatching(message),
    ]);
    expect(create).not.toHaveBeenCalled();
  });

  test('has its secrets masked in debug logs', async () => {
    const logs = captureLogs();
    await startApp({
      debug: true,
      features,
      apis: [{ api: Api, baseUrl, auth: { ...auth, key: 'hush' } }],
    });
    expect(logs).toContain('log: Api: auth.key = *** (from Api: auth.key)');
    expect(logs.join()).not.toContain('hush');
  });
});

describe('an own discovery type', () => {
  /** Built-in types read `url` as a list. */
  function directory() {
    const create = jest.fn(({ url }, context) => {
      const registry = context.createClient(Api, { baseUrl: url });
      return { getInstances: (id) => registry.find(id) };
    });
    const fields = { url: setting.text, shard: setting.integer(0) };
    return {
      create,
      features: [defineDiscoveryType({ type: 'directory', fields, required: ['url'], create })],
    };
  }

  test('finds instances through a client of its own, with settings from the environment', async () => {
    const [instance, { features }] = [await answering(), directory()];
    const registry = await startServer((_request, response) => json(response, [instance.url]));
    process.env.COAPI_SERVICES_ORDERS_DISCOVERY_URL = registry.url;
    const services = { orders: { discovery: 'directory' } };
    expect(await clientOf(Api, { serviceId: 'orders' }, { features, services }).get()).toBe('/x');
    expect(registry.last.url).toBe('/x/orders');
  });

  test('is created once for all services with equal settings', async () => {
    const { features, create } = directory();
    const { url } = await startServer((_request, response) => json(response, [baseUrl]));
    const of = (shard) => ({ discovery: { type: 'directory', url, shard } });
    const app = await startApp({ features, services: { a: of(1), b: of(1), c: of(2) } });
    for (const id of 'abc') await app.get(LoadBalancerClient).choose(id);
    expect(create.mock.calls.map(([settings]) => settings)).toEqual(
      [1, 2].map((shard) => ({ url, shard })),
    );
  });

  test.each([
    [{ type: 'directory' }, 'discovery.url is missing: discovery.type directory needs it.'],
    [
      { type: 'directory', url: baseUrl, namespace: 'n' },
      'discovery.namespace has no meaning for directory, which takes url, shard.',
    ],
  ])('refuses %j', (discovery, message) => {
    const { features } = directory();
    expect(problemsOf(Api, { baseUrl: 'lb://s' }, { features, discovery })).toEqual([message]);
  });
});

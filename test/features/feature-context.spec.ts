import { jest } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { closeClient } from 'nestjs-coapi';
import { setting } from 'nestjs-coapi/feature';
import { deferred } from '../auth/support.js';
import { captureLogs, clientOf, failureOf, startApp } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { turns } from '../support/clock.js';
import { startSecureServer } from '../support/http2.js';
import { json, startServer } from '../support/server.js';
import { answering, Api, baseUrl, problemsOf, sent, stamping } from './support.js';

/** A feature that is always on, and only runs `use(context)`. */
const using = (use) =>
  stamping({ schema: undefined, create: (context) => (use(context), () => undefined) }).features;

const named = (...names) => names.map((name) => ({ api: Api, name, baseUrl }));

describe('resolve', () => {
  class Vault {
    secret = 'injected';
  }
  @Injectable()
  class Signer {
    constructor(private readonly vault: Vault) {}
    sign() {
      return this.vault.secret;
    }
  }
  const providers = [
    Vault,
    { provide: 'signer', useFactory: async () => ({ sign: () => 'token' }) },
  ];
  const imports = [{ module: class Signing {}, providers, exports: [Vault, 'signer'] }];
  const schema = setting.component('sign');
  const create = (context, reference) => {
    const signer = context.resolve(reference, 'sign');
    return () => (request, next) =>
      next(request.with({ headers: { 'x-stamp': signer.value.sign() } }));
  };

  test.each([
    ['a class', schema, Signer, 'injected'],
    ['an instance', schema, { sign: () => 'given' }, 'given'],
    ["a provider's token", setting.text, 'signer', 'token'],
  ])('gives %s', async (_name, schema, stamp, header) => {
    const [server, { features }] = [await answering(), stamping({ schema, create })];
    const app = await startApp({
      imports,
      features,
      apis: [{ api: Api, baseUrl: server.url, stamp }],
    });
    await app.get(Api).get();
    expect(sent(server, 'x-stamp')).toEqual([header]);
  });

  test('has a class ready for the result step of the call that turns the feature on', async () => {
    const create = (context) => {
      const signer = context.resolve(Signer, 'sign');
      return () => async () => signer.value.sign();
    };
    const { features } = stamping({ scope: 'call', stage: 'result', create });
    const app = await startApp({ imports, features, apis: [{ api: Api, baseUrl }] });
    expect(await app.get(Api).get({ stamp: 'on' })).toBe('injected');
  });

  test.each([
    [{}, /^Api: stamp .*sign/],
    [Vault, /stamp.*sign/],
    [Signer, /stamp.*Signer needs injection, which createClient does not have/],
  ])('stops start-up for %p', (stamp, message) => {
    const { features } = stamping({ schema, create });
    expect(problemsOf(Api, { stamp }, { features })).toEqual([expect.stringMatching(message)]);
  });
});

test('report lists the problems of all clients, and nameOf gives env names', async () => {
  const create = ({ client, nameOf, report }) => (
    report(`${client}: set ${nameOf('size')}`),
    () => undefined
  );
  const { features } = stamping({
    schema: setting.section({ size: setting.size }),
    default: {},
    create,
  });
  expect((await failureOf(startApp({ features, apis: named('a', 'b') }))).problems).toEqual([
    expect.stringMatching(/^a: set .*stamp\.size.*COAPI_CLIENTS_A_STAMP_SIZE/),
    expect.stringMatching(/^b: set .*stamp\.size.*COAPI_CLIENTS_B_STAMP_SIZE/),
  ]);
});

describe('shared', () => {
  test('has one value a key in each application, closed with it', async () => {
    const [values, closed] = [[], []];
    let count = 0;
    const create = ({ onClose }) => {
      const value = ++count;
      onClose(() => closed.push(value));
      return value;
    };
    const features = using(({ shared, client }) => values.push(shared(client[0], create)));
    const app = await startApp({ features, apis: named('a1', 'a2', 'b') });
    await startApp({ features, apis: named('a1') });
    await app.close();
    expect([values, closed]).toEqual([
      [1, 1, 2, 3],
      [1, 2],
    ]);
  });

  test('outlives the createClient that made it, with its own client', async () => {
    const [server, helpers] = [await answering(), []];
    const create = (context) => context.createClient(Api, { baseUrl: server.url });
    const features = using(({ shared }) => helpers.push(shared('outliving', create)));
    await closeClient(clientOf(Api, { baseUrl }, { features }));
    clientOf(Api, { baseUrl }, { features });
    expect(helpers[1]).toBe(helpers[0]);
    expect(await helpers[1].get()).toBe('/x');
  });
});

describe('createClient', () => {
  test('connects as its owner does, has none of its credentials or own features, and closes with it', async () => {
    const server = await startSecureServer(({ headers }, response) => json(response, headers));
    const settings = {
      baseUrl: server.url,
      tls: { ca: (await certificates()).ca },
      auth: { type: 'bearer', token: 'hush' },
    };
    let helper;
    const features = [
      ...using(
        (context) =>
          (helper = context.createClient(Api, { baseUrl: server.url, headers: { 'x-own': 1 } })),
      ),
      stamping({ key: 'other', default: 'hush' }).feature,
    ];
    const api = clientOf(Api, settings, { features, defaults: { headers: { 'x-key': 'hush' } } });
    const headers = await helper.get();
    expect(headers['x-own']).toBe('1');
    expect(JSON.stringify(headers)).not.toContain('hush');
    await closeClient(api);
    await expect(helper.get()).rejects.toThrow('the client has been closed');
  });
});

describe('onClose', () => {
  test('runs once, after the last call', async () => {
    const [arrived, order] = [deferred(), []];
    const server = await startServer((_request, response) => arrived.resolve(response));
    const features = using(({ onClose }) => onClose(() => order.push('closed')));
    const api = clientOf(Api, { baseUrl: server.url }, { features });
    const call = api.get();
    const response = await arrived.promise;
    const closed = closeClient(api);
    await turns(5);
    order.push('answered');
    json(response, 'late');
    expect(await call).toBe('late');
    await Promise.all([closed, closeClient(api)]);
    expect(order).toEqual(['answered', 'closed']);
  });

  test('is awaited, and one that fails is logged and stops no other', async () => {
    const [logs, done] = [captureLogs(), jest.fn()];
    const features = using(({ onClose }) => {
      onClose(() => {
        throw new Error('thrown');
      });
      onClose(() => Promise.reject(new Error('rejected')));
      onClose(() => turns(5).then(done));
    });
    await (await startApp({ features, apis: named('a') })).close();
    expect(done).toHaveBeenCalledTimes(1);
    expect(logs.filter((line) => line.startsWith('error'))).toEqual(
      ['thrown', 'rejected'].map((reason) => `error: A clean-up failed: ${reason}`),
    );
  });

  test('runs when start-up fails', () => {
    const cleanup = jest.fn();
    const features = using(({ onClose, report }) => (onClose(cleanup), report('no')));
    expect(problemsOf(Api, {}, { features })).toEqual(['no']);
    expect(cleanup).toHaveBeenCalledTimes(1);
  });

  test('runs when start-up fails for a component that Nest cannot build', async () => {
    class Broken {
      constructor() {
        throw new Error('broken');
      }
      run() {}
    }
    const cleanup = jest.fn();
    const features = using(({ onClose, resolve }) => (onClose(cleanup), resolve(Broken, 'run')));
    await expect(startApp({ features, apis: named('a') })).rejects.toThrow(
      'Broken cannot be built: broken',
    );
    expect(cleanup).toHaveBeenCalledTimes(1);
  });
});

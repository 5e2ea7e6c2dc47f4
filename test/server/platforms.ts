import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { NodeAdapter } from '@nestjs/platform-node';
import { Test } from '@nestjs/testing';
import { ExchangeController } from 'nestjs-coapi';
import { captureLogs, clientOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';

const adapters = {
  express: () => new ExpressAdapter(),
  fastify: () => new FastifyAdapter({ routerOptions: { maxParamLength: 2000 } }),
  node: () => new NodeAdapter({ maxParamLength: 2000 }),
};

export const platforms = Object.keys(adapters);

/** Serves one controller on loopback until the test ends. */
export async function serve(platform, controller, { configure, options, ...metadata } = {}) {
  const module = await Test.createTestingModule({
    controllers: [controller].flat(),
    ...metadata,
  }).compile();
  const app = module.createNestApplication(adapters[platform](), {
    forceCloseConnections: true,
    ...options,
  });
  const logs = captureLogs();
  onCleanup(() => app.close());
  await configure?.(app);
  await app.listen(0, '127.0.0.1');
  return { app, logs, url: await app.getUrl() };
}

/** Serves `Api` with `handle(name, args)` behind each of its methods, and gives a client of it. */
export async function connect(
  platform,
  Api,
  handle = () => undefined,
  { controller, settings, ...rest } = {},
) {
  const calls = [];
  class Controller extends Api {}
  for (const name of Object.getOwnPropertyNames(Api.prototype)) {
    if (name === 'constructor') continue;
    Controller.prototype[name] = (...args) => {
      calls.push(args);
      return handle(name, args);
    };
  }
  ExchangeController(controller)(Controller);
  const served = await serve(platform, Controller, rest);
  const client = clientOf(Api, { baseUrl: served.url, retry: false, proxy: false, ...settings });
  /** The arguments with which a call reaches the controller. */
  const received = async (name, ...args) => {
    await client[name](...args);
    return calls.at(-1);
  };
  return { ...served, client, calls, received };
}

export async function collect(items) {
  const all = [];
  for await (const item of await items) all.push(item);
  return all;
}

export function deferred() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return { promise, resolve };
}

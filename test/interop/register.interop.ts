import { Body, Controller, Get, Post } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { CoApiModule } from 'nestjs-coapi';
import { discover } from '../discovery/support.js';
import { OrdersApi } from '../resilience/support.js';
import { captureLogs, logger, startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { startConsul } from './support/consul.js';
import { eventually } from './support/peer.js';
import { buildSpringPeers, startSpringPeer } from './support/spring.js';

const SLOW = 300_000;

/** A Nest provider of `orders`, which answers with its name and notes each POST in `journal`. */
async function provider(name, discovery, { journal = [], ...register } = {}) {
  @Controller('orders')
  class Orders {
    @Get() list() {
      return { name };
    }
    @Post() create(@Body() { id }) {
      journal.push(id);
      return { name };
    }
  }
  const root = CoApiModule.forRoot({
    discovery,
    register: { serviceId: 'orders', heartbeat: '1s', ...register },
  });
  const module = await Test.createTestingModule({ imports: [root], controllers: [Orders] })
    .setLogger(logger)
    .compile();
  const app = module.createNestApplication();
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  return { url: await app.getUrl(), close: () => app.close() };
}

const ACCOUNT = {
  'spring.security.user.name': 'eureka',
  'spring.security.user.password': 'secret',
};
const REGISTRIES = {
  async eureka(port?) {
    await buildSpringPeers();
    const peer = await startSpringPeer('registry', {
      ...ACCOUNT,
      ...(port && { 'server.port': port }),
    });
    const url = `http://eureka:secret@127.0.0.1:${peer.port}/eureka/`;
    return { ...peer, discovery: { type: 'eureka', url } };
  },
  async consul(port?) {
    const peer = await startConsul({ port });
    return { ...peer, discovery: { type: 'consul', url: peer.url, tags: ['v2'] } };
  },
};

describe.each(['eureka', 'consul'])('in %s', (type) => {
  let registry;
  beforeAll(async () => void (registry = await REGISTRIES[type]()), 900_000);
  const lookUp = () => discover(registry.discovery, { loadBalancer: { refresh: '100ms' } });

  it('a provider is found with its labels, and is gone when it has closed', async () => {
    const { url, close } = await provider('a', registry.discovery, {
      metadata: { zone: 'eu-1', weight: 3 },
    });
    const { api, instances } = await lookUp();
    await eventually(async () =>
      expect(await instances()).toMatchObject([{ url, zone: 'eu-1', weight: 3 }]),
    );
    expect(await api.list()).toEqual({ name: 'a' });
    await close();
    expect(await (await lookUp()).urls()).toEqual([]);
  });

  if (type === 'eureka')
    it(
      'a Spring Cloud client finds it and calls it',
      async () => {
        await provider('nest', registry.discovery);
        const spring = await startSpringPeer('orders', {
          'eureka.client.service-url.defaultZone': registry.discovery.url,
          'eureka.client.register-with-eureka': false,
          'eureka.client.fetch-registry': true,
          'eureka.client.registry-fetch-interval-seconds': 1,
          'spring.cloud.loadbalancer.cache.enabled': false,
        });
        await eventually(async () =>
          expect(await (await fetch(`${spring.url}/relay/orders`)).json()).toEqual({
            name: 'nest',
          }),
        );
        await spring.stop();
      },
      SLOW,
    );

  it(
    'a rolling restart of three providers under load fails no call, and repeats no POST',
    async () => {
      const journal = [];
      const start = (name) => provider(name, registry.discovery, { journal });
      const old = [await start('a'), await start('b'), await start('c')];
      const apis = [{ api: OrdersApi, serviceId: 'orders' }];
      const app = await startApp({
        apis,
        discovery: registry.discovery,
        loadBalancer: { refresh: '500ms' },
      });
      const api = app.get(OrdersApi);
      await eventually(() => api.list());

      const [failures, served] = [[], new Set()];
      let [posts, stopped] = [0, false];
      onCleanup(() => (stopped = true));
      const callers = Array.from({ length: 16 }, async (_, caller) => {
        while (!stopped) {
          const call = caller % 2 ? api.list() : api.create({ id: ++posts });
          await call.then(
            ({ name }) => served.add(name),
            (error) => failures.push(error.message),
          );
        }
      });
      for (const [at, each] of old.entries()) {
        await each.close();
        await start(`new-${at}`);
        await eventually(() => expect(served).toContain(`new-${at}`));
      }
      stopped = true;
      await Promise.all(callers);
      expect(failures).toEqual([]);
      expect([journal.length, new Set(journal).size]).toEqual([posts, posts]);
    },
    SLOW,
  );

  it(
    'it comes back after the registry has restarted with nothing',
    async () => {
      const logs = captureLogs();
      const { url } = await provider('a', registry.discovery);
      await eventually(() => expect(logs.join()).toContain('orders is registered'));
      await registry.stop();
      await eventually(() => expect(logs.join()).toContain('orders cannot register'));
      registry = await REGISTRIES[type](registry.port);
      const { urls } = await lookUp();
      await eventually(async () => expect(await urls()).toEqual([url]), 60_000);
    },
    SLOW,
  );
});

it("Consul's refusals name their cause", async () => {
  const logs = captureLogs();
  await provider('a', { type: 'consul', url: (await startConsul({ acl: true })).url });
  await eventually(() => expect(logs.join()).toContain('the token needs service:write on orders'));
  await provider(
    'a',
    { type: 'consul', url: (await startConsul()).url },
    { metadata: { 'a.b': 'c' } },
  );
  await eventually(() => expect(logs.join()).toMatch(/refuses the entry.*a\.b/));
});

import { createServer } from 'node:https';
import { inspect } from 'node:util';
import { CoApiUnavailableError } from 'nestjs-coapi';
import { captureLogs, failureOf } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { deadUrl, json, startServer } from '../support/server.js';
import { discover } from './support.js';

const ANSWERS = {
  eureka: (hosts) => ({
    application: {
      instance: hosts.map(([hostName, $]) => ({ hostName, port: { $ }, status: 'UP' })),
    },
  }),
  consul: (hosts) => hosts.map(([Address, Port]) => ({ Service: { Address, Port } })),
  nacos: (hosts) => ({ code: 0, data: hosts.map(([ip, port]) => ({ ip, port })) }),
};

describe.each(Object.keys(ANSWERS))('%s', (type) => {
  const GOOD = ['127.0.0.2', 81];
  const registryOf = (hosts, options?) =>
    startServer((_request, response) => json(response, ANSWERS[type](hosts)), options);

  it("leads a call to the instance, and gets none of the clients' auth, headers or interceptors", async () => {
    const service = await startServer();
    const registry = await registryOf([['127.0.0.1', service.port]]);
    const defaults = {
      auth: { type: 'bearer', token: 'private-1' },
      headers: { 'x-key': 'private-2' },
      query: { key: 'private-3' },
      interceptors: [(request, next) => next(request.with({ headers: { 'x-own': 'private-4' } }))],
    };
    const { api } = await discover({ type, url: registry.url }, { defaults });
    expect(await api.list()).toEqual({ ok: true });
    expect(JSON.stringify(service.last).match(/private-\d/g)).toHaveLength(4);
    expect(JSON.stringify(registry.requests)).not.toContain('private');
  });

  it('moves past servers that are down, silent or broken, and stays with the good one', async () => {
    const silent = await startServer(() => {});
    const broken = await startServer((_request, response) => json(response, {}, 503));
    const good = await registryOf([GOOD]);
    const url = [await deadUrl(), silent.url, broken.url, good.url];
    const { urls } = await discover({ type, url, timeout: '500ms' });
    expect([await urls(), await urls('billing')]).toEqual([
      ['http://127.0.0.2:81'],
      ['http://127.0.0.2:81'],
    ]);
    expect([silent, broken, good].map(({ requests }) => requests.length)).toEqual([1, 1, 2]);
  });

  it('names every server that failed, and no secret', async () => {
    const logs = captureLogs();
    const echo = await startServer(({ headers, body }, response) => {
      response.writeHead(200, { 'content-type': 'application/json' });
      response.end(`${headers.authorization} ${headers['x-consul-token']} ${body}`);
    });
    const servers = [await deadUrl(), echo.url];
    const url = servers.map((each) => each.replace('//', '//ann:hidden%20w%C3%B6rd@'));
    const { api } = await discover({
      type,
      url,
      ...(type === 'consul' && { token: 'hidden-token' }),
    });
    const error = await failureOf(api.list());
    expect(error).toBeInstanceOf(CoApiUnavailableError);
    for (const server of servers) expect(error.message).toContain(`at ${server}`);
    expect(inspect([error, logs], { depth: 9 })).not.toMatch(
      new RegExp(`hidden|${btoa('ann:hidde')}`),
    );
  });

  it.each([
    ['text/html', '<h1>Sign in</h1>'],
    ['application/json', ''],
    ['application/json', 'null'],
    ['application/json', '{"status":"ok"}'],
    ['application/json', '[null]'],
    ['application/json', '{"application":{"instance":[7]},"data":[7]}'],
  ])('takes the %s answer %j for a failure, not an empty list', async (mediaType, text) => {
    const registry = await startServer((_request, response) =>
      response.writeHead(200, { 'content-type': mediaType }).end(text),
    );
    const { api } = await discover({ type, url: registry.url });
    expect((await failureOf(api.list())).message).toContain('not a list of instances');
  });

  it.each([
    ['a.test/path', 81, 'host'],
    ['user@a.test', 81, 'host'],
    ['', 81, 'host'],
    ['a.test', 0, 'port'],
    ['a.test', 70_000, 'port'],
    ['a.test', '81/path', 'port'],
  ])('leaves out the instance %j, %j with a warning', async (host, port, fault) => {
    const logs = captureLogs();
    const registry = await registryOf([[host, port], GOOD]);
    const { urls } = await discover({ type, url: registry.url });
    expect(await urls()).toEqual(['http://127.0.0.2:81']);
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
      expect.stringContaining(`no usable ${fault}`),
    ]);
  });

  it('follows no redirect', async () => {
    const elsewhere = await registryOf([GOOD]);
    const registry = await startServer((_request, response) =>
      json(response, {}, 307, { location: elsewhere.url }),
    );
    const { api } = await discover({
      type,
      url: registry.url,
      username: 'ann',
      password: 'hidden',
    });
    expect((await failureOf(api.list())).message).toContain('answered 307');
    expect(elsewhere.requests).toEqual([]);
  });

  it('fails when no listed instance can be called', async () => {
    const { api } = await discover({ type, url: (await registryOf([['a.test', 0]])).url });
    expect((await failureOf(api.list())).message).toMatch(/discovery failed.*no usable port/);
  });

  it('is reached with its own TLS settings, or else with the default ones', async () => {
    const { ca, server, client } = await certificates();
    const create = (handler) => createServer({ ...server, ca, requestCert: true }, handler);
    const { url } = await registryOf([GOOD], { scheme: 'https', create });
    const tls = { ca, ...client };
    expect(await (await discover({ type, url, tls })).urls()).toHaveLength(1);
    expect(await (await discover({ type, url }, { defaults: { tls } })).urls()).toHaveLength(1);
    expect(await (await discover({ type, url })).urls()).toHaveLength(0);
  });
});

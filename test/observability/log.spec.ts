import { Readable } from 'node:stream';
import { ConfigModule, ConfigService } from '@nestjs/config';
import {
  CallOptions,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestParam,
} from 'nestjs-coapi';
import { captureLogs, clientOf, failureOf, startApp } from '../support/app.js';
import { collect, reply } from '../support/paths.js';
import { deadUrl, json, startServer } from '../support/server.js';

class Api {
  @GetExchange('/x') get(@RequestParam('q') q?, @CallOptions() options?): Promise<any> {
    return remote(q, options);
  }
  @PostExchange('/x') post(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @GetExchange('/x', { log: false }) quiet(): Promise<any> {
    return remote();
  }
  @GetExchange('/x', { log: 'body', responseType: 'items' }) items(): Promise<any> {
    return remote();
  }
}

async function start(settings, handler?) {
  const [server, logs] = [await startServer(handler), captureLogs()];
  return { server, logs, api: clientOf(Api, { baseUrl: server.url, ...settings }) };
}
const timeless = (logs) => logs.map((line) => line.replace(/[\d.]+ ms/, 'N ms'));

test('basic is one line for each request, retries and redirects included', async () => {
  const { api, logs, server } = await start(
    { log: 'basic', retry: { backoff: { delay: 0 } } },
    (_request, response, count) =>
      json(response, {}, [503, 302, 200][count - 1], { location: '/y' }),
  );
  await api.get('secret');
  expect(timeless(logs)).toEqual([
    `log: Api.get: GET ${server.url}/x?q=*** -> 503 in N ms`,
    `log: Api.get: GET ${server.url}/x?q=*** -> 302 in N ms`,
    `log: Api.get: GET ${server.url}/y -> 200 in N ms`,
  ]);
});

test('a failure and a cancellation are logged too', async () => {
  const controller = new AbortController();
  const { api, logs } = await start({ log: 'body' }, () => controller.abort());
  await failureOf(api.get(1, { signal: controller.signal }));
  await failureOf(clientOf(Api, { baseUrl: await deadUrl(), log: 'basic', retry: false }).get());
  expect(logs).toEqual([
    expect.stringContaining('-> cancelled'),
    expect.stringContaining('-> ECONNREFUSED'),
  ]);
});

test('body shows headers and bodies, with no secret and on one line', async () => {
  const settings = {
    log: 'body',
    auth: { type: 'apiKey', header: 'X-Shop', value: 'key-123456' },
    headers: { 'X-Request-Id': 'r1', Cookie: 'sid=cookie-123' },
  };
  const { api, logs } = await start(settings, ({ headers }, response) => {
    response.writeHead(201, {
      'content-type': 'text/plain',
      'set-cookie': 'sid=new-cookie',
      'x-rate': '9',
    });
    response.end(`echo ${headers['x-shop']}\n\u001b[31m done`);
  });
  await api.post({ amount: 5, password: 'hunter2', note: '4242 4242 4242 4242' });
  expect(logs).toHaveLength(1);
  for (const shown of [
    '"x-shop":"***"',
    '"x-request-id":"r1"',
    '"amount":5',
    '"x-rate":"9"',
    'echo *** \\u001b',
  ])
    expect(logs[0]).toContain(shown);
  expect(logs[0]).not.toMatch(/key-123456|cookie-123|new-cookie|hunter2|4242 4242 4242|\n/);
});

test('headers shows no body', async () => {
  const { api, logs } = await start({ log: 'headers' });
  await api.post({ amount: 5 });
  expect(logs[0]).toMatch(/request headers .* response headers /);
  expect(logs[0]).not.toContain('amount');
});

test('a body is cut at 2,048 characters, and one that is not text shows its size', async () => {
  const { api, logs } = await start({ log: 'body' }, reply('a'.repeat(100_000), 'text/plain'));
  const form = new FormData();
  form.set('password', 'hunter2');
  for (const body of [Buffer.from('hunter2'), form, Readable.from(['hunter2'])])
    await api.post(body);
  expect(logs.map((line) => /request body (<.*?>)/.exec(line)[1])).toEqual([
    '<7 bytes>',
    expect.stringMatching(/^<\d+ bytes>$/),
    '<stream>',
  ]);
  expect(logs[0].endsWith(` ${'a'.repeat(2048)}… <100000 bytes in all>`)).toBe(true);
});

test("a method's option wins, and a stream stays whole", async () => {
  const { api, logs } = await start({ log: 'basic' }, reply('[1,2]', 'application/json'));
  await api.quiet();
  expect(await collect(api.items())).toEqual([1, 2]);
  expect(logs).toEqual([expect.stringMatching(/^log: Api\.items: .* response body <stream>$/)]);
});

test('it comes from the environment, follows a change, and leaves token requests out', async () => {
  process.env.COAPI_DEFAULTS_LOG = 'body';
  const server = await startServer((_request, response) =>
    json(response, { access_token: 't', token_type: 'Bearer' }),
  );
  const auth = {
    type: 'oauth2',
    tokenUrl: `${server.url}/token`,
    clientId: 'a',
    clientSecret: 'b',
  };
  const app = await startApp(
    { apis: [{ api: Api, baseUrl: server.url, auth }] },
    { imports: [ConfigModule.forRoot({ isGlobal: true, ignoreEnvFile: true })] },
  );
  const logs = captureLogs();
  await app.get(Api).get();
  app.get(ConfigService).set('coapi.defaults.log', false);
  await app.get(Api).get();
  expect(logs).toEqual([expect.stringContaining('Api.get')]);
});

test('the other names of a card code, and JSON inside a form, are masked', async () => {
  const { api, logs } = await start({ log: 'body' });
  const names = ['csc', 'cvn', 'cardCode', 'verification_value', 'userPwd', 'otp', 'jwt'];
  await api.post(Object.fromEntries(names.map((name) => [name, 'hush'])));
  await api.post(new URLSearchParams({ a: 'shown', d: '{"password":"hush"}' }));
  expect(logs.join()).not.toContain('hush');
  expect(logs[1]).toContain('a=shown&d=***');
});

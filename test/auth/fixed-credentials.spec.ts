import { getCoApiToken } from 'nestjs-coapi';
import { captureLogs, clientOf, failureOf, startApp } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { authorizations, EchoApi, loggedForms, startEcho } from './support.js';

const SECRET = 'hunter2-secret';
const base64 = (text) => Buffer.from(text).toString('base64');

async function sentWith(auth, call = (api) => api.get()) {
  const server = await startEcho();
  await call(clientOf(EchoApi, { baseUrl: server.url, auth }));
  return server.last;
}

describe('fixed credentials', () => {
  it.each([
    [{ type: 'bearer', token: 'abc' }, { authorization: 'Bearer abc' }],
    [
      { type: 'basic', username: 'test', password: '123£' },
      { authorization: 'Basic dGVzdDoxMjPCow==' },
    ],
    [
      { type: 'basic', username: 'sk_test', password: '' },
      { authorization: `Basic ${base64('sk_test:')}` },
    ],
    [{ type: 'apiKey', header: 'X-Api-Key', value: 'k 1' }, { 'x-api-key': 'k 1' }],
  ])('%j gives %j', async (auth, headers) => {
    expect((await sentWith(auth)).headers).toMatchObject(headers);
  });

  it.each([
    [{}, '/echo?api%20key=a%26b%3Dc%2B'],
    [{ page: 2 }, '/echo?page=2&api%20key=a%26b%3Dc%2B'],
    [{ 'api key': 'own' }, '/echo?api%20key=own'],
  ])('an API key joins the query %j', async (query, url) => {
    const auth = { type: 'apiKey', query: 'api key', value: 'a&b=c+' };
    expect((await sentWith(auth, (api) => api.search(query))).url).toBe(url);
  });

  it("give way to the call's own header", async () => {
    const call = (api) => api.get({ headers: { Authorization: 'Own x' } });
    const { headers } = await sentWith({ type: 'bearer', token: 'abc' }, call);
    expect(headers.authorization).toBe('Own x');
  });

  it('come from the environment, by group and by client, and can be turned off', async () => {
    const server = await startEcho();
    Object.assign(process.env, {
      COAPI_GROUPS_BILLING_AUTH_TYPE: 'bearer',
      COAPI_GROUPS_BILLING_AUTH_TOKEN: 'of-group',
      COAPI_CLIENTS_B_AUTH_TOKEN: 'of-b',
      COAPI_CLIENTS_C_AUTH_TYPE: 'basic',
      COAPI_CLIENTS_C_AUTH_USERNAME: 'u',
      COAPI_CLIENTS_C_AUTH_PASSWORD: 'p',
      COAPI_CLIENTS_D_AUTH: 'false',
    });
    const names = ['a', 'b', 'c', 'd'];
    const apis = names.map((name) => ({ api: EchoApi, name, group: 'billing' }));
    const app = await startApp({ apis, defaults: { baseUrl: server.url } });
    for (const name of names) await app.get(getCoApiToken(name)).get();
    expect(authorizations(server)).toEqual([
      'Bearer of-group',
      'Bearer of-b',
      `Basic ${base64('u:p')}`,
      undefined,
    ]);
  });
});

describe.each([
  ['a bearer token', { type: 'bearer', token: SECRET }, SECRET],
  ['a provided token', { type: 'bearer', provider: { getToken: () => SECRET } }, SECRET],
  ['a password', { type: 'basic', username: 'u', password: SECRET }, base64(`u:${SECRET}`)],
  ['a header key', { type: 'apiKey', header: 'x-k', value: SECRET }, SECRET],
  ['a query key', { type: 'apiKey', query: 'k', value: SECRET }, SECRET],
])('%s', (_, auth, onTheWire) => {
  it('stays on its origin', async () => {
    const other = await startEcho();
    const server = await startServer((_, response) =>
      json(response, {}, 307, { location: other.url }),
    );
    const api = clientOf(EchoApi, { baseUrl: server.url, auth });
    await api.get();
    await api.at(other.url);
    expect(JSON.stringify(server.requests)).toContain(onTheWire);
    expect(other.requests).toHaveLength(2);
    expect(JSON.stringify(other.requests)).not.toContain(onTheWire);
  });

  it.each([
    ['an echoing 403', (echo, response) => json(response, { echo }, 403, { 'x-echo': echo })],
    ['an echoing 401', (echo, response) => json(response, { echo }, 401)],
    [
      'malformed JSON',
      (echo, response) => response.setHeader('content-type', 'application/json').end(echo),
    ],
    ['a broken connection', (_, response) => response.destroy()],
    ['a timeout', () => {}, 100],
  ])('shows in no error or log after %s', async (...[, answer, timeout]) => {
    const logs = captureLogs();
    const server = await startServer(({ url, headers }, response) =>
      answer(`${url} ${headers.authorization} ${headers['x-k']}`, response),
    );
    const settings = { baseUrl: server.url, auth, retry: false, timeout };
    const app = await startApp({ debug: true, apis: [{ api: EchoApi, ...settings }] });
    const error = await failureOf(app.get(EchoApi).get());
    const shown = loggedForms(error) + logs.join('\n');
    expect(error.name).toMatch(/^CoApi/);
    expect(shown).not.toContain(SECRET);
    expect(shown).not.toContain(onTheWire);
  });
});

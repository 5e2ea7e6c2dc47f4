import { closeClient } from 'nestjs-coapi';
import { clientOf, failureOf, startApp } from '../support/app.js';
import { json, startServer } from '../support/server.js';
import { deferred, EchoApi, startEcho } from './support.js';

/** A token endpoint that rotates at once, and answers only when it is released. */
async function setUp(stored = 'r1') {
  const [asked, released, saving, saved] = [deferred(), deferred(), deferred(), deferred()];
  const endpoint = await startServer(async (_request, response) => {
    asked.resolve();
    await released.promise;
    json(response, { access_token: 'a1', refresh_token: 'r2' });
  });
  const store = {
    held: stored,
    load: () => store.held,
    async save(token) {
      saving.resolve();
      await saved.promise;
      store.held = token;
    },
  };
  const auth = {
    type: 'oauth2',
    tokenUrl: endpoint.url,
    clientId: 'shop',
    clientSecret: 's',
    grant: 'refresh_token',
    refreshTokenStore: store,
  };
  const settings = { baseUrl: (await startEcho()).url, auth };
  return { asked, released, saving, saved, endpoint, store, settings };
}

it("a refresh outlasts the client's timeouts", async () => {
  const { asked, released, saved, endpoint, store, settings } = await setUp('r1\n');
  const api = clientOf(EchoApi, { ...settings, timeout: 200, readTimeout: 100 });
  expect(await failureOf(api.get({ timeout: 400 }))).toMatchObject({
    kind: 'timeout',
    sent: false,
  });
  await asked.promise;
  released.resolve();
  saved.resolve();
  expect(await api.get({ timeout: '10s' })).toMatchObject({ authorization: 'Bearer a1' });
  expect(store.held).toBe('r2');
  expect(
    endpoint.requests.map(({ body }) => new URLSearchParams(body).get('refresh_token')),
  ).toEqual(['r1']);
});

it.each([
  [
    'an application',
    async (settings) => {
      const app = await startApp({ apis: [{ api: EchoApi, ...settings }] });
      return [app.get(EchoApi), () => app.close()];
    },
  ],
  [
    'a client',
    async (settings) => {
      const api = clientOf(EchoApi, settings);
      return [api, () => closeClient(api)];
    },
  ],
])('closing %s waits until the new refresh token is saved', async (_, start) => {
  const { asked, released, saving, saved, store, settings } = await setUp();
  const [api, close] = await start(settings);
  const caller = new AbortController();
  const call = failureOf(api.get({ signal: caller.signal }));
  await asked.promise;
  caller.abort();
  await call;
  const heldAtClose = close().then(() => store.held);
  released.resolve();
  await saving.promise;
  // A round trip, in which a close that does not wait would end.
  await fetch(settings.baseUrl).then((response) => response.text());
  saved.resolve();
  expect(await heldAtClose).toBe('r2');
});

import { CoApi, GetExchange, remote } from 'nestjs-coapi';
import { startApp } from '../support/app.js';
import { startServer } from '../support/server.js';

@CoApi({ baseUrl: 'http://unused.invalid' })
class LoadedApi {
  @GetExchange() get(): Promise<unknown> {
    return remote();
  }
}

const has = (app, token) => {
  try {
    return Boolean(app.get(token));
  } catch {
    return false;
  }
};

test('scan: true registers the classes loaded so far', async () => {
  expect((await startApp({ scan: true })).get(LoadedApi)).toBeInstanceOf(LoadedApi);
});

test('globs load files and register only the clients that they export', async () => {
  process.env.SCANNED_URL = (await startServer()).url;
  const app = await startApp({ scan: ['test/module/fixtures/*.api.ts'] });
  expect(await app.get('ScannedApi.CoApi').get()).toEqual({ ok: true });
  expect([has(app, 'NotAClient.CoApi'), has(app, LoadedApi)]).toEqual([false, false]);
});

test('a glob that finds nothing stops start-up', async () => {
  await expect(startApp({ scan: ['nowhere/*.js'] })).rejects.toThrow(
    /scan found no file for nowhere/,
  );
});

test('a class that is listed under a name is not scanned in again', async () => {
  const app = await startApp({ scan: true, apis: [{ api: LoadedApi, name: 'listed' }] });
  expect([app.get(LoadedApi) === app.get('listed.CoApi'), has(app, 'LoadedApi.CoApi')]).toEqual([
    true,
    false,
  ]);
});

test('COAPI_ENABLED=false turns scanning off, and apis still register', async () => {
  process.env.COAPI_ENABLED = 'false';
  expect(has(await startApp({ scan: true }), LoadedApi)).toBe(false);
  expect(has(await startApp({ scan: true, apis: [LoadedApi] }), LoadedApi)).toBe(true);
});

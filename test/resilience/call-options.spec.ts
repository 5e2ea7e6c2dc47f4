import { jest } from '@jest/globals';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { CallOptions, CoApi, CoApiArgumentError, GetExchange, remote } from 'nestjs-coapi';
import { clientOf, failureOf, startApp } from '../support/app.js';
import { fakeTimeouts } from '../support/clock.js';
import { json, startServer } from '../support/server.js';

// A method remembers the options of its latest calls. No caller may notice.

@CoApi()
class Api {
  @GetExchange('/x') get(@CallOptions() options?): Promise<unknown> {
    return remote(options);
  }
}

const retry = { backoff: { delay: 0 }, budget: false };
const failing = () => startServer((_request, response) => json(response, {}, 503));
const attemptsOf = async (call) => (await failureOf(call)).attempts;

async function start() {
  const server = await failing();
  return clientOf(Api, { baseUrl: server.url, retry });
}

test('many calls at once, with more kinds of options than are remembered, each get their own', async () => {
  const api = await start();
  const wanted = Array.from({ length: 48 }, (_, at) => ((at * 5) % 12) + 1);
  const calls = wanted.map((attempts) => attemptsOf(api.get({ retry: { attempts } })));
  expect(await Promise.all(calls)).toEqual(wanted);
});

test('options that the caller changes hold from the next call, and not for one in flight', async () => {
  const api = await start();
  const options = { retry: { attempts: 2, statuses: [503] } };
  const first = attemptsOf(api.get(options));
  options.retry.attempts = 4;
  const second = attemptsOf(api.get(options));
  options.retry.statuses[0] = 502;
  const third = attemptsOf(api.get(options));
  const fourth = attemptsOf(api.get({ retry: { attempts: 2, statuses: [503] } }));
  expect(await Promise.all([first, second, third, fourth])).toEqual([2, 4, 1, 2]);
});

test('options that a class computes are read on each call', async () => {
  const api = await start();
  let attempts = 1;
  class Options {
    get retry() {
      return { attempts };
    }
  }
  const options = new Options();
  expect(await attemptsOf(api.get(options))).toBe(1);
  attempts = 2;
  expect(await attemptsOf(api.get(options))).toBe(2);
});

test.each([
  [{ retry: { attempts: 2, atempts: 3 } }, /atempts/],
  [{ retry: { attempts: 2 }, timout: 5 }, /"timout" is no call option/],
  [{ retry: { attempts: 2 }, timeout: -1 }, /timeout/],
  [{ retry: { attempts: 2 }, timeout: 'soon' }, /timeout/],
  [{ retry: { attempts: 2 }, timeout: NaN }, /timeout/],
  [{ retry: { attempts: [2] } }, /attempts/],
])('%j is refused each time, also after good options like it', async (options, message) => {
  const api = await start();
  expect(await attemptsOf(api.get({ retry: { attempts: 2 } }))).toBe(2);
  for (const error of [await failureOf(api.get(options)), await failureOf(api.get(options))]) {
    expect(error).toBeInstanceOf(CoApiArgumentError);
    expect(error.message).toMatch(message);
  }
});

test("each call has its own timeout, and one without has the client's", async () => {
  const server = await startServer(() => {});
  const api = clientOf(Api, { baseUrl: server.url, timeout: 400 });
  fakeTimeouts();
  const same = { retry: { attempts: 2 } };
  const calls = [
    { ...same, timeout: 100 },
    { ...same, timeout: '0.2s' },
    same,
    { timeout: 300 },
    {},
  ];
  const failures = Promise.all(calls.map((options) => failureOf(api.get(options))));
  await jest.advanceTimersByTimeAsync(400);
  expect((await failures).map(({ limit }) => limit)).toEqual([100, 200, 400, 300, 400]);
});

test('repeated options are laid over a setting that has changed since', async () => {
  const server = await failing();
  const app = await startApp(
    { apis: [{ api: Api, baseUrl: server.url, retry: { ...retry, attempts: 2 } }] },
    { imports: [ConfigModule.forRoot({ isGlobal: true, ignoreEnvFile: true })] },
  );
  const call = () => attemptsOf(app.get(Api).get({ retry: { statuses: [503] } }));
  expect(await call()).toBe(2);
  app.get(ConfigService).set('coapi.clients.Api.retry.attempts', 4);
  expect(await call()).toBe(4);
});

test.each([
  [
    'a getter',
    new (class {
      get attempts() {
        return 1;
      }
    })(),
  ],
  ['a prototype', Object.create({ attempts: 1 })],
  ['a Map', new Map([['attempts', 1]])],
])('the fields of a setting may come from %s', async (_kind, retry) => {
  expect(await attemptsOf((await start()).get({ retry }))).toBe(1);
});

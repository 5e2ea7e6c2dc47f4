import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { CoApiTimeoutError } from 'nestjs-coapi';
import { onCleanup } from '../support/cleanup.js';
import { balanced, until } from './support.js';

const fixture = fileURLToPath(new URL('./provider.fixture.js', import.meta.url));

async function startProvider(arrived, port = 0) {
  const child = fork(fixture, [String(port)], { execArgv: [] });
  // `disconnect` comes after the last message, which `exit` may not.
  const exited = Promise.all([once(child, 'exit'), once(child, 'disconnect')]);
  const kill = () => (child.kill('SIGKILL'), exited);
  onCleanup(kill);
  const [{ port: bound }] = await once(child, 'message');
  child.on('message', ({ body }) => arrived.push(body));
  return { pid: child.pid, port: bound, kill, hang: () => child.send('hang') };
}

/** 64 callers that send GETs and numbered POSTs in turn, until they are stopped. */
function startCallers(api) {
  const load = { served: new Map(), calls: 0, failedGets: [], failedPosts: [], postsDone: [] };
  let running = true;
  const caller = async () => {
    while (running) {
      const number = ++load.calls;
      const post = number % 2 === 0;
      try {
        const pid = await (post ? api.create(String(number)) : api.list());
        load.served.set(pid, (load.served.get(pid) ?? 0) + 1);
        if (post) load.postsDone.push(String(number));
      } catch (error) {
        (post ? load.failedPosts : load.failedGets).push(error);
      }
    }
  };
  const callers = Promise.all(Array.from({ length: 64 }, caller));
  const stop = () => ((running = false), callers);
  onCleanup(stop);
  return { load, stop };
}

it.each([
  ['is killed', 'kill', {}],
  ['stops answering', 'hang', { readTimeout: '1500ms' }],
])(
  'when one of three providers %s under 64 callers, no GET fails and no POST arrives twice',
  async (_what, fault, client) => {
    const arrived = [];
    const providers = await Promise.all([0, 1, 2].map(() => startProvider(arrived)));
    const instances = providers.map(({ port }) => `http://127.0.0.1:${port}`);
    const { api, states } = await balanced({ instances }, client);
    const [victim] = providers;

    const { load, stop } = startCallers(api);
    await until(() => load.served.get(victim.pid) > 100);
    await victim[fault]();
    await until(async () => (await states())[0] === 'ejected');
    const callsAtEjection = load.calls;
    await until(() => load.calls > callsAtEjection + 500);
    await victim.kill();
    const restarted = await startProvider(arrived, victim.port);
    await until(() => load.served.get(restarted.pid) > 50, 40_000);
    await stop();
    await Promise.all([...providers, restarted].map(({ kill }) => kill()));

    expect(load.failedGets).toEqual([]);
    const distinct = new Set(arrived);
    expect(distinct.size).toBe(arrived.length);
    expect(load.postsDone.filter((number) => !distinct.has(number))).toEqual([]);
    // Only a POST that may have arrived is lost: one for each caller at the victim, or one that a
    // stalled machine kept from a healthy provider for the whole readTimeout.
    const atVictim = (error) => error.url.startsWith(`${instances[0]}/`);
    expect(load.failedPosts.filter(atVictim).length).toBeLessThanOrEqual(70);
    const others = load.failedPosts.filter((error) => !atVictim(error));
    expect(others.filter((error) => !(error instanceof CoApiTimeoutError))).toEqual([]);
  },
  80_000,
);

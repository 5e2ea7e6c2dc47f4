import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onCleanup } from '../support/cleanup.js';
import { balanced, until } from './support.js';

const fixture = fileURLToPath(new URL('./provider.fixture.js', import.meta.url));

async function startProvider(journal, port = 0) {
  const child = fork(fixture, [String(port), journal], { execArgv: [] });
  const exited = once(child, 'exit');
  const kill = () => (child.kill('SIGKILL'), exited);
  onCleanup(kill);
  const [bound] = await once(child, 'message');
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
    const folder = mkdtempSync(join(tmpdir(), 'coapi-failover-'));
    onCleanup(() => rmSync(folder, { recursive: true }));
    const journal = join(folder, 'posts');
    const providers = await Promise.all([0, 1, 2].map(() => startProvider(journal)));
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
    const restarted = await startProvider(journal, victim.port);
    await until(() => load.served.get(restarted.pid) > 50, 40_000);
    await stop();

    expect(load.failedGets).toEqual([]);
    const arrived = readFileSync(journal, 'utf8').trim().split('\n');
    const distinct = new Set(arrived);
    expect(distinct.size).toBe(arrived.length);
    expect(load.postsDone.filter((number) => !distinct.has(number))).toEqual([]);
    // Only a POST that may have reached the victim is lost, and it is not sent again.
    expect(load.failedPosts.length).toBeLessThanOrEqual(70);
    expect(load.failedPosts.filter((error) => !error.url.startsWith(instances[0]))).toEqual([]);
  },
  80_000,
);

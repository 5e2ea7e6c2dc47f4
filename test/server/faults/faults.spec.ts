import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { platforms } from '../platforms.js';
import { FAULTS, Sender } from './sender.js';

const SEED = Number(process.env.FAULT_SEED ?? 1);
const SENDERS = 32;
const REQUESTS = 32;

const folder = mkdtempSync(join(tmpdir(), 'coapi-faults-'));
let provider;

function startProvider() {
  const child = fork(fileURLToPath(new URL('./provider.fixture.ts', import.meta.url)), [folder], {
    execArgv: [
      '--no-warnings',
      '--loader',
      new URL('./typescript.loader.js', import.meta.url).href,
    ],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  const ended = Promise.all([text(child.stderr), once(child, 'exit')]);
  /** What `work` gives, unless the provider ends first. */
  const survives = (work) =>
    Promise.race([
      work,
      ended.then(([output]) => Promise.reject(new Error(`The provider ended:\n${output}`))),
    ]);
  const reply = async () => (await survives(once(child, 'message')))[0];
  const ready = reply();
  const ask = async (...command) => (await ready, child.send(command, () => {}), reply());
  return { child, ended, survives, ask };
}

/** What the provider still holds, once it has had its chance to let go. */
async function leftOpen() {
  let open;
  for (const deadline = Date.now() + 5000; Date.now() < deadline && open?.length !== 0;) {
    open = await provider.ask('open');
  }
  return open;
}

afterAll(async () => {
  provider?.child.kill();
  await provider?.ended;
  rmSync(folder, { recursive: true });
});

it.each(platforms)(
  'on %s, faulty senders harm neither the provider nor another request',
  async (platform) => {
    if (!provider?.child.connected) provider = startProvider();
    const port = await provider.ask('start', platform);
    const first = (SEED * platforms.length + platforms.indexOf(platform)) * SENDERS;
    const senders = Array.from({ length: SENDERS }, (_, at) => new Sender(port, first + at));
    await provider.survives(Promise.all(senders.map((sender) => sender.run(REQUESTS))));

    expect(await leftOpen()).toEqual([]);
    expect(senders.flatMap(({ problems }) => problems)).toEqual([]);
    const allowed = Object.assign({}, ...senders.map((sender) => sender.allowed));
    const accepted = Object.entries(await provider.ask('accepted'));
    expect(accepted.filter(([id, digest]) => id in allowed && allowed[id] !== digest)).toEqual([]);
    expect(accepted.length).toBeGreaterThan((SENDERS * REQUESTS) / 3);
    const played = new Set(senders.flatMap((sender) => Object.keys(sender.played)));
    expect(played).toEqual(new Set(Object.keys(FAULTS)));
  },
  60_000,
);

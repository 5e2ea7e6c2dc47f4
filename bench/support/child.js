import { fork } from 'node:child_process';
import { once } from 'node:events';

/**
 * Starts a file of bench/ in a process of its own. `ask(name, ...args)` calls a function that it
 * gave to `serve`.
 */
export async function startChild(file, execArgv = []) {
  const child = fork(new URL(`../${file}`, import.meta.url), { execArgv });
  const exited = once(child, 'exit');
  const answer = async () => {
    const died = exited.then(([code]) => Promise.reject(new Error(`${file} ended with ${code}`)));
    return (await Promise.race([once(child, 'message'), died]))[0].result;
  };
  await answer();
  return {
    ask: (name, ...args) => (child.send({ name, args }), answer()),
    signal: (name) => child.kill(name),
    stop: () => (child.kill(), exited),
  };
}

/** Runs one function of a file in a fresh process. */
export async function runChild(file, execArgv, name, ...args) {
  const child = await startChild(file, execArgv);
  try {
    return await child.ask(name, ...args);
  } finally {
    await child.stop();
  }
}

/** The child's side. It ends with its parent. */
export function serve(functions) {
  process.on('message', async ({ name, args }) =>
    process.send({ result: await functions[name](...args) }),
  );
  process.on('disconnect', () => process.exit());
  process.send({});
}

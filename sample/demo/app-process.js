import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

const START_TIMEOUT = 60_000;
const children = new Set();

// However the demo ends, its apps end with it.
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** Starts one of the sample's apps on a free port. `output` gathers what it prints. */
export async function startApp(name, folder, environment) {
  const child = spawn(process.execPath, [`sample/dist/${folder}/main.js`], {
    env: {
      ...process.env,
      ...environment,
      PORT: '0',
      NO_PROXY: '127.0.0.1',
      no_proxy: '127.0.0.1',
    },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  children.add(child);
  const closed = once(child, 'close');
  const output = [];
  const url = await new Promise((resolve, reject) => {
    const fail = () => reject(new Error([`${name} did not start.`, ...output].join('\n')));
    setTimeout(fail, START_TIMEOUT).unref();
    closed.then(fail, reject);
    createInterface(child.stdout).on('line', (line) => {
      output.push(line);
      if (line.startsWith('Listening on ')) resolve(line.split(' ').at(-1));
    });
  });
  const kill = () => {
    child.kill('SIGKILL');
    return closed;
  };
  return { name, url, output, kill };
}

import { startChild } from '../support/child.js';
import { megabytes } from '../support/statistics.js';

export async function benchMemory() {
  const server = await startChild('calls/server.js');
  const caller = await startChild('memory/caller.js', ['--expose-gc']);
  try {
    const { growth, left } = await caller.ask('run', await server.ask('start'));
    const sockets = await server.ask('openSockets');
    return {
      checks: [
        {
          name: 'Heap after 1,000,000 calls, over that after 100,000',
          value: megabytes(growth),
          unit: ' MB',
          most: 5,
        },
        {
          name: 'Timers and listeners left after them, and sockets after closing',
          value: left + sockets,
          unit: '',
          most: 0,
        },
      ],
    };
  } finally {
    await Promise.all([server.stop(), caller.stop()]);
  }
}

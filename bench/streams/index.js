import { runChild, startChild } from '../support/child.js';
import { megabytes } from '../support/statistics.js';

const STREAMS = {
  ndjson: 'a 1 GB NDJSON stream',
  array: 'a 1 GB JSON array',
  upload: 'a 1 GB upload',
};
const LIMITS = { body: 'an endless body', event: 'an endless event', bomb: '8 GB in 8 MB of gzip' };

export async function benchStreams() {
  const server = await startChild('streams/server.js');
  const checks = [];
  try {
    const url = await server.ask('start');
    for (const [route, name] of Object.entries(STREAMS)) {
      const bytes = await runChild('streams/caller.js', [], 'pass', url, route);
      checks.push({
        name: `Extra resident memory for ${name}`,
        value: megabytes(bytes),
        unit: ' MB',
        most: 100,
      });
    }
    for (const [route, name] of Object.entries(LIMITS)) {
      const value = await runChild(
        'streams/caller.js',
        ['--max-old-space-size=256'],
        'refuse',
        url,
        route,
      );
      checks.push({ name: `Time to refuse ${name}`, value, unit: ' ms', most: 2000 });
    }
  } finally {
    await server.stop();
  }
  return { checks };
}

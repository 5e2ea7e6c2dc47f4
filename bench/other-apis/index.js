import { runChild, startChild } from '../support/child.js';
import { megabytes } from '../support/statistics.js';

const run = (name, ...args) => runChild('other-apis/caller.js', ['--expose-gc'], name, ...args);

export async function benchOtherApis() {
  const server = await startChild('calls/server.js');
  const hit = await run('hit', await server.ask('start')).finally(server.stop);
  const [few, many] = [await run('waiting', 10_000), await run('waiting', 100_000)];
  return {
    checks: [
      { name: 'CPU of a cache hit, over that of a small GET', value: hit, unit: '×', most: 0.5 },
      {
        name: 'Memory of a cache of 32 MB after 1,000,000 different URLs',
        value: megabytes(await run('urls')),
        unit: ' MB',
        most: 32,
      },
      {
        name: 'Memory at the 1,000,000th paged item, over that at the 100,000th',
        value: megabytes(await run('pages')),
        unit: ' MB',
        most: 2,
      },
      {
        name: `Memory of 100,000 waiting calls (${Math.round(megabytes(many))} MB), over that of 10,000`,
        value: many / few,
        unit: '×',
        most: 11,
      },
    ],
  };
}

import { execFileSync } from 'node:child_process';
import { median } from '../support/statistics.js';

const RUNS = 21;
const [BASELINE, OWN] = ['@nestjs/axios', 'nestjs-coapi'];

/** How each kind of process loads a package, and what it has loaded before. */
const KINDS = {
  '`import`, in an empty process': { type: 'module', load: 'await import', before: [] },
  '`require`, in an empty process': { type: 'commonjs', load: 'require', before: [] },
  '`import`, after @nestjs/core and @nestjs/config': {
    type: 'module',
    load: 'await import',
    before: ['@nestjs/core', '@nestjs/config'],
  },
};

/** The milliseconds of CPU that loading the package takes in a fresh process. */
function measure(name, { type, load, before }) {
  const program = `
    ${before.map((each) => `${load}('${each}');`).join('')}
    const start = process.cpuUsage();
    ${load}('${name}');
    const { user, system } = process.cpuUsage(start);
    console.log(String((user + system) / 1000));`;
  const cwd = new URL('../..', import.meta.url);
  return Number(execFileSync(process.execPath, [`--input-type=${type}`, '-e', program], { cwd }));
}

export function benchLoading() {
  const rows = Object.entries(KINDS).map(([title, kind]) => {
    const runs = Array.from({ length: RUNS }, () => [measure(BASELINE, kind), measure(OWN, kind)]);
    const [baseline, own] = [0, 1].map((at) => median(runs.map((run) => run[at])));
    return { title, baseline, own };
  });
  const [{ baseline, own }] = rows;
  return {
    checks: [
      {
        name: `CPU of importing the package, over that of ${BASELINE}`,
        value: own / baseline,
        unit: '×',
        most: 1.3,
      },
    ],
    tables: [
      [
        ['Loading', `${BASELINE}, CPU ms`, `${OWN}, CPU ms`, 'Ratio'],
        ...rows.map((row) => [
          row.title,
          row.baseline.toFixed(0),
          row.own.toFixed(0),
          `${(row.own / row.baseline).toFixed(2)}×`,
        ]),
      ],
    ],
  };
}

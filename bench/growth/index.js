import { runChild } from '../support/child.js';

/** Ten times the input may cost ten times the CPU, and half as much again for noise and caches. */
const MOST = 15;
/** Node's default of 16 kB is too little to show how a cost grows. */
const FLAGS = ['--expose-gc', '--max-http-header-size=4000000'];

const GROUPS = {
  redaction: 'logging an error',
  client: "a call's cookies, parts and parameters",
  controller: "a controller's cookies, parts and parameters",
};

export async function benchGrowth() {
  const checks = [];
  const table = [['Growth', 'CPU at 1×, ms', 'CPU at 10×, ms', 'Ratio']];
  for (const [group, what] of Object.entries(GROUPS)) {
    const shapes = await runChild(`growth/${group}.js`, FLAGS, 'measure');
    for (const { name, small, large } of shapes) {
      const ratio = `${(large / small).toFixed(1)}×`;
      table.push([`${group}: ${name}`, small.toFixed(2), large.toFixed(2), ratio]);
    }
    checks.push({
      name: `CPU for 10× the input: ${what} (worst shape)`,
      value: Math.max(...shapes.map(({ small, large }) => large / small)),
      unit: '×',
      most: MOST,
    });
  }
  return { checks, tables: [table] };
}

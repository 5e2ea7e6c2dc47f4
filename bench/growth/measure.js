import { median } from '../support/statistics.js';

const ROUNDS = 5;
/** The least CPU time of one sample, in milliseconds. */
const SAMPLE = 60;
/** After this much CPU time a shape gets no more rounds, so that a slow one still ends. */
const BUDGET = 4000;

function cpuTime() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

async function sample(work) {
  globalThis.gc();
  const begun = cpuTime();
  let runs = 0;
  for (; runs === 0 || cpuTime() - begun < SAMPLE; runs++) await work();
  return (cpuTime() - begun) / runs;
}

/**
 * The CPU milliseconds of each shape at its size and at ten times that. A shape is
 * `name: [size, prepare]`, where `prepare(size)` makes the input and gives the work to measure.
 */
export async function measureGrowth(shapes) {
  const results = [];
  for (const [name, [size, prepare]] of Object.entries(shapes)) {
    const works = [await prepare(size), await prepare(size * 10)];
    const [small, large] = [[], []];
    // Until the code is compiled, the small input would look dear, and the growth low.
    for (let round = 0; round < 3; round++) await sample(works[0]);
    const begun = cpuTime();
    while (small.length < ROUNDS && cpuTime() - begun < BUDGET) {
      small.push(await sample(works[0]));
      large.push(await sample(works[1]));
    }
    results.push({ name, small: median(small), large: median(large) });
  }
  return results;
}

/** `count` different names. */
export const names = (count) => Array.from({ length: count }, (_, at) => `n${at.toString(36)}`);

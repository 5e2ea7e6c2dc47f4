import { startChild } from '../support/child.js';
import { median } from '../support/statistics.js';
import { CONTENDERS, PROTOCOLS } from './contenders.js';
import { WORK } from './work.js';

const WARM_UP = 3000;
/** Short, so that no contender idles for long enough to close its connections. A large answer needs longer. */
const ROUNDS = { get: [41, 250], post: [41, 250], large: [9, 1000] };
const BASELINE = '@nestjs/axios';

/** The rounds of one kind of work. Contenders take turns, so that a drift of the machine hits all alike. */
async function measure(callers, work) {
  const rounds = new Map([...callers.keys()].map((name) => [name, []]));
  for (const caller of callers.values()) await caller.ask('round', work, WARM_UP);
  const [count, milliseconds] = ROUNDS[work];
  for (let round = 0; round < count; round++) {
    for (const [name, caller] of callers)
      rounds.get(name).push(await caller.ask('round', work, milliseconds));
  }
  const medians = (results) =>
    Object.fromEntries(
      ['rate', 'cpu', 'p99'].map((key) => [key, median(results.map((result) => result[key]))]),
    );
  return Object.fromEntries([...rounds].map(([name, results]) => [name, medians(results)]));
}

function tableOf(title, results, baseline) {
  const rows = Object.entries(results).map(([name, { rate, cpu, p99 }]) => [
    name,
    cpu.toFixed(0),
    `${(results[baseline].cpu / cpu).toFixed(1)}×`,
    rate.toFixed(0),
    p99.toFixed(1),
  ]);
  return [
    [title, 'CPU a call, µs', `Cheaper than ${baseline}`, 'Calls a second', 'p99, ms'],
    ...rows,
  ];
}

/** Each kind of work by each contender, against the server of that file. */
async function compete(serverFile, names, works) {
  const server = await startChild(serverFile);
  const callers = new Map();
  const results = {};
  try {
    const urls = await server.ask('start');
    for (const name of names) {
      callers.set(name, await startChild('calls/caller.js'));
      await callers.get(name).ask('start', name, urls);
    }
    for (const work of works) results[work] = await measure(callers, work);
  } finally {
    await Promise.all([server, ...callers.values()].map((child) => child.stop()));
  }
  return results;
}

/** Both protocols against one server of Node's, since canned bytes cannot speak HTTP/2. */
export async function benchHttp2() {
  const works = Object.keys(WORK);
  const results = await compete('calls/node-server.js', Object.keys(PROTOCOLS), works);
  const [baseline] = Object.keys(PROTOCOLS);
  return {
    tables: works.map((work) => tableOf(`${WORK[work]}, by protocol`, results[work], baseline)),
    checks: [],
  };
}

export async function benchCalls(works = Object.keys(WORK)) {
  const results = await compete('calls/server.js', Object.keys(CONTENDERS), works);
  const { get } = results;
  const cheaper = (name) => get[BASELINE].cpu / get[name].cpu;
  const bypass = 'nestjs-coapi, bypassAxios';
  return {
    chart: Object.entries(get).map(([name, { cpu }]) => [name, cpu]),
    tables: works.map((work) => tableOf(WORK[work], results[work], BASELINE)),
    checks: [
      {
        name: `CPU a small GET: ${BASELINE} over the default path`,
        value: cheaper('nestjs-coapi'),
        unit: '×',
        least: 3,
      },
      {
        name: `CPU a small GET: ${BASELINE} over \`bypassAxios\``,
        value: cheaper(bypass),
        unit: '×',
        least: 7,
      },
      {
        name: 'Small GETs a second: `bypassAxios` over undici.request',
        value: get[bypass].rate / get['undici.request'].rate,
        unit: '×',
        least: 0.7,
      },
      {
        name: `CPU a small GET: ${BASELINE} over \`transport: 'node'\``,
        value: cheaper("nestjs-coapi, transport: 'node'"),
        unit: '×',
        least: 1,
      },
    ],
  };
}

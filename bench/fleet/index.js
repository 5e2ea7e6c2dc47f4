import { setTimeout as delay } from 'node:timers/promises';
import { startChild } from '../support/child.js';

const [WARM_UP, FAULT] = [1500, 5000];
const hedged = (hedge) => ({ hedge, idempotencyKey: true });

/** Three providers and 64 callers, with a fault in one provider. */
async function run(fault, settings) {
  const providers = await Promise.all([1, 2, 3].map(() => startChild('fleet/provider.js')));
  const caller = await startChild('fleet/caller.js');
  const [ill] = providers;
  try {
    await caller.ask(
      'start',
      await Promise.all(providers.map((each) => each.ask('start'))),
      settings,
    );
    await caller.ask('watch', WARM_UP);
    const watching = caller.ask('watch', FAULT);
    if (fault === 'stop') ill.signal('SIGSTOP');
    else await ill.ask('fall', fault);
    const result = await watching;
    await caller.ask('stop');
    ill.signal('SIGCONT');
    // What waits in its sockets counts too.
    await delay(300);
    const posts = (await Promise.all(providers.map((each) => each.ask('posts')))).flat();
    return { ...result, twice: posts.length - new Set(posts).size };
  } finally {
    ill.signal('SIGCONT');
    await Promise.all([caller, ...providers].map((each) => each.stop()));
  }
}

export async function benchFleet() {
  const checks = [];
  const check = (name, value, unit, most) =>
    checks.push({ name: `One of three ${name}`, value, unit, most });
  const failedShare = ({ failed, calls }) => (100 * failed) / calls;

  const [errors, stop, tail] = [
    await run('error', {}),
    await run('stop', {}),
    await run('tail', {}),
  ];
  const circuit = await run('error', { circuitBreaker: true });
  check('answers 500: failed calls', failedShare(errors), '%', 1);
  check('answers 500, with `circuitBreaker`: failed calls', failedShare(circuit), '%', 1);
  check('is stopped: stuck callers of 64', stop.stuck, '', 24);
  for (const hedge of ['100ms', true]) {
    const { failed, stuck } = await run('stop', hedged(hedge));
    check(`is stopped, with \`hedge: ${hedge}\`: failed or stuck calls`, failed + stuck, '', 0);
    const { p99, requests, calls } = await run('tail', hedged(hedge));
    check(`has a slow tail, with \`hedge: ${hedge}\`: p99`, p99, ' ms', 500);
    check(
      `has a slow tail, with \`hedge: ${hedge}\`: more requests`,
      100 * (requests / calls - 1),
      '%',
      10,
    );
  }
  const twice = [errors, circuit, stop, tail].reduce((sum, each) => sum + each.twice, 0);
  check('has any of these faults, with no key: POSTs that arrive twice', twice, '', 0);
  return { checks };
}

import { subscribe } from 'node:diagnostics_channel';
import { setTimeout as delay } from 'node:timers/promises';
import { createClient, GetExchange, PathVariable, PostExchange, RequestBody } from 'nestjs-coapi';
import { serve } from '../support/child.js';
import { contract } from '../support/contract.js';
import { percentile } from '../support/statistics.js';

const CALLERS = 64;
const STUCK_AFTER = 1000;

const Api = contract({
  find: [GetExchange('/payments/{id}'), PathVariable('id')],
  pay: [PostExchange('/payments/{id}'), PathVariable('id'), RequestBody()],
});

const startedAt = [];
let period = { latencies: [], failed: 0, requests: 0 };
let [calls, stopped] = [0, false];

async function loop(api, caller) {
  while (!stopped) {
    startedAt[caller] = performance.now();
    const call = ++calls % 2 ? api.find(calls) : api.pay(calls, { amount: 1 });
    await call.catch(() => period.failed++);
    period.latencies.push(performance.now() - startedAt[caller]);
  }
}

serve({
  start(instances, settings) {
    const api = createClient(
      Api,
      { serviceId: 'fleet', ...settings },
      { services: { fleet: { instances } } },
    );
    subscribe('coapi:balancer:choice', () => period.requests++);
    for (let caller = 0; caller < CALLERS; caller++) void loop(api, caller);
  },

  /** How the calls of the next so many milliseconds go. */
  async watch(milliseconds) {
    period = { latencies: [], failed: 0, requests: 0 };
    await delay(milliseconds);
    const { latencies, failed, requests } = period;
    const stuck = startedAt.filter((time) => performance.now() - time > STUCK_AFTER).length;
    return { calls: latencies.length, failed, requests, stuck, p99: percentile(latencies, 0.99) };
  },

  stop: () => void (stopped = true),
});

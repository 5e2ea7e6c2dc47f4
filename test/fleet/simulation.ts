import { jest } from '@jest/globals';
import {
  CallOptions,
  GetExchange,
  LoadBalancerClient,
  PostExchange,
  remote,
  RequestBody,
} from 'nestjs-coapi';
import {
  after,
  hostOf,
  listen,
  scripted,
  seedRandom,
  useFakeClock,
} from '../resilience/support.js';
import { startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';

class FleetApi {
  @GetExchange('/get') get(@CallOptions() options?): Promise<any> {
    return remote(options);
  }
  @PostExchange('/post') post(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @GetExchange('/report') report(): Promise<any> {
    return remote();
  }
  @GetExchange('/poll') poll(): Promise<any> {
    return remote();
  }
}

export const STRATEGIES = ['round-robin', 'random', 'weighted', 'least-loaded'];

/** An answer of a healthy instance. */
export const healthy = (status = 200) => after(50 + Math.floor(Math.random() * 100), status);

/** A fleet on a fake clock. `hosts[name](request)`, else `hosts.all`, gives an instance's status. */
export async function fleet(service = {}, client = {}, names: Iterable<string> = 'abc') {
  useFakeClock();
  seedRandom();
  const hosts: Record<string, any> = { all: () => healthy() };
  const transport = scripted((request) => (hosts[hostOf(request)] ?? hosts.all)(request));
  const instances = [...names].map((name) => `http://${name}`);
  const app = await startApp({
    apis: [{ api: FleetApi, serviceId: 'fleet', transport, ...client }],
    services: { fleet: { instances, ...service } },
    shutdownTimeout: 0,
  });
  const api = app.get(FleetApi);
  const balancer = app.get(LoadBalancerClient);
  let sequence = 0;
  const either = () => (Math.random() < 0.5 ? api.get() : api.post({ id: ++sequence }));

  /** Keeps `callers` busy. `run(ms)` lets time pass, and tells how the calls of that time went. */
  function load(callers, call: (caller) => Promise<unknown> = either) {
    const startedAt = [];
    let period = { latencies: [], failed: 0 };
    let stopped = false;
    const loop = async (caller) => {
      while (!stopped) {
        startedAt[caller] = performance.now();
        await call(caller).catch(() => (period.failed++, after(1)));
        period.latencies.push(performance.now() - startedAt[caller]);
      }
    };
    for (let caller = 0; caller < callers; caller++) void loop(caller);
    onCleanup(() => (stopped = true));
    return async (milliseconds) => {
      period = { latencies: [], failed: 0 };
      const before = transport.requests.length;
      for (let passed = 0; passed < milliseconds; passed += 5) {
        jest.advanceTimersByTime(5);
        await new Promise(setImmediate);
      }
      const latencies = period.latencies.sort((a, b) => a - b);
      return {
        calls: latencies.length,
        failed: period.failed,
        p99: latencies[Math.floor(latencies.length * 0.99)],
        stuck: startedAt.filter((time) => performance.now() - time > 1000).length,
        hosts: transport.requests.slice(before).map(hostOf),
      };
    };
  }

  const states = async () => (await balancer.instances('fleet')).map(({ state }) => state);
  return { api, hosts, transport, load, states, ejections: listen('coapi:ejection') };
}

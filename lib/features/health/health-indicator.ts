import type { ClientRegistry } from '../../client/client-registry.js';
import type { Client } from '../../client/client.js';
import { originalOf } from '../../client/identity.js';
import type { Contract } from '../../contract/contract.js';
import { CoApiError } from '../../errors/coapi-error.js';
import { loadBalancerOf } from '../balancer/balancer.js';
import type { InstanceStatus } from '../balancer/service-instance.js';
import { circuitStateOf } from '../circuit-breaker/circuit-breaker.js';
import type { CircuitMessage } from '../circuit-breaker/circuit.js';

/** How one client is doing. It names no host, as a health endpoint may be public. */
export type ClientHealth = {
  status: 'up' | 'down';
  /** If it has a circuit breaker. */
  circuit?: CircuitMessage['state'];
  /** If it is balanced: how many instances are in each state. */
  instances?: Record<InstanceStatus['state'], number>;
  /** Why it is down. */
  message?: string;
};

/** Tells from a client's circuit and instances whether it can make calls. Inject it. */
export class CoApiHealthIndicator {
  readonly #registry: ClientRegistry;

  /** @internal */
  constructor(registry: ClientRegistry) {
    this.#registry = registry;
  }

  /** The health of a client, given as its class, its name or itself, in the shape that Terminus takes. */
  async check(client: Contract | string | object): Promise<Record<string, ClientHealth>> {
    const found = this.#find(client);
    const { context, serviceIds } = found;
    if (this.#registry.overridden.includes(found)) return { [context.client]: { status: 'up' } };
    if (found.closed)
      return { [context.client]: { status: 'down', message: 'the client has been closed' } };
    const services = serviceIds.map((id) => loadBalancerOf(this.#registry).serviceOf(id));
    await Promise.all(services.map((service) => service.fill()));

    const health: ClientHealth = { status: 'up' };
    const circuit = circuitStateOf(context);
    if (circuit) health.circuit = circuit;
    if (circuit === 'open') health.message = 'the circuit is open';
    for (const { id, pool } of services) {
      const counts = (health.instances ??= { up: 0, ejected: 0, unhealthy: 0 });
      for (const { status } of pool.members) counts[status.state]++;
      // An instance that is due for a trial counts: an app that is taken out of service makes none.
      if (pool.available.length === 0) health.message ??= `no instance of ${id} is available`;
    }
    if (health.message) health.status = 'down';
    return { [context.client]: health };
  }

  #find(wanted: unknown): Client {
    const clients = [...this.#registry.clients, ...this.#registry.overridden];
    const found = clients.filter(
      ({ definition: { name, api }, proxy }) =>
        wanted === name || wanted === api || originalOf(wanted) === proxy,
    );
    if (found.length === 1) return found[0]!;
    const names = (found.length > 0 ? found : clients).map(({ definition }) => definition.name);
    throw new CoApiError(
      `CoApiHealthIndicator.check was given ${found.length > 0 ? 'the class of several clients' : 'no client of this application'}. ` +
        (names.length > 0
          ? `Pass one of these names: ${names.join(', ')}.`
          : 'Register it first, or load its lazy module.'),
    );
  }
}

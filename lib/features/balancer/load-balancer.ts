import { isDeepStrictEqual } from 'node:util';
import type { AssemblyContext, Lazy } from '../../client/assembly-context.js';
import type { ExchangeInterceptor } from '../../http/interceptor.js';
import { builtInStrategies } from '../../load-balancer/strategies/built-in-strategies.js';
import type { Output } from '../../schema/schema.js';
import type { ResolvedClientSettings } from '../../settings/client-settings.js';
import { serviceSettingName } from '../../settings/setting-names.js';
import { createDiscoveryClient } from '../discovery/discovery.js';
import { BalancedService, type ServiceParts } from './balanced-service.js';
import { LoadBalancerInterceptor } from './balancer.js';
import { LoadBalancerClient } from './load-balancer-client.js';
import { parseInstance, type ResolvedInstance } from './service-instance.js';
import type { serviceSchema } from './service-settings.js';
import { ownStrategy, type LoadBalancerStrategy } from './strategies/strategy.js';

type Settings = Output<typeof serviceSchema>;

/** What the load balancer needs from the application's settings and clients. */
export interface BalancingSource {
  /** Merged, with the root's discovery. The id `''` gives the defaults. */
  settingsOf(serviceId: string): Settings;
  readonly defaults: ResolvedClientSettings;
  /** The status of a GET, over the TLS and proxy of a client of that service. */
  probe(serviceId: string, url: string, timeout: number): Promise<number>;
  /** No discovery and no health checks: a service without instances gets a made-up one. */
  readonly offline: boolean;
}

interface Components {
  readonly strategy: Lazy<LoadBalancerStrategy> | undefined;
  readonly discovery: ServiceParts['discovery'];
}

/** Ids that first turn up in a call may be endless, and each one polls discovery. */
const MAX_UNANNOUNCED = 1000;

/** The application's one load balancer. */
export class Balancing {
  readonly interceptor: ExchangeInterceptor;
  readonly client: LoadBalancerClient;
  /** By lower-case id. */
  readonly #services = new Map<string, BalancedService>();
  readonly #unannounced = new Set<string>();
  readonly #defaults: Settings;
  readonly #defaultComponents: Components;
  #closed = false;

  constructor(
    private readonly context: AssemblyContext,
    private readonly source: BalancingSource,
  ) {
    const serviceOf = (id: string): BalancedService =>
      this.#services.get(id.toLowerCase()) ?? this.#addUnannounced(id);
    this.interceptor = new LoadBalancerInterceptor(serviceOf);
    this.client = new LoadBalancerClient(serviceOf);
    this.#defaults = source.settingsOf('');
    this.#defaultComponents = {
      strategy: this.#resolveStrategy(this.#defaults, 'loadBalancer.strategy'),
      discovery: this.#resolveDiscovery(this.#defaults, 'discovery'),
    };
    context.onClose(() => {
      this.#closed = true;
      for (const service of this.#services.values()) service.close();
    });
  }

  /** At start-up: builds a service, and reports it if nothing can give it instances. */
  require(serviceId: string, neededBy: string): void {
    const settings = this.source.settingsOf(serviceId);
    if (!this.#services.has(serviceId.toLowerCase())) this.#add(serviceId, settings);
    if (this.#instancesOf(serviceId, settings).length > 0 || settings.discovery) return;
    this.context.report(`${neededBy}: service ${serviceId} has no instances. ${cure(serviceId)}`);
  }

  /** Reads the instance lists again. */
  reload(): void {
    for (const service of this.#services.values()) {
      service.configure(this.#instancesOf(service.id, this.source.settingsOf(service.id)));
    }
  }

  /** Starts discovery and health checks ahead of the first call. */
  start(): void {
    for (const service of this.#services.values()) service.start();
  }

  #add(id: string, settings: Settings): BalancedService {
    const { source } = this;
    const { strategy, discovery } = this.#componentsOf(id, settings);
    const name = typeof settings.strategy === 'string' ? settings.strategy : 'round-robin';
    const service = new BalancedService(id, settings, {
      strategy: strategy ? ownStrategy(id, strategy) : builtInStrategies[name],
      discovery,
      probe: source.offline ? undefined : (url, timeout) => source.probe(id, url, timeout),
      cure: cure(id),
    });
    service.configure(this.#instancesOf(id, settings));
    if (this.#closed) service.close();
    this.#services.set(id.toLowerCase(), service);
    return service;
  }

  #addUnannounced(id: string): BalancedService {
    const service = this.#add(id, this.source.settingsOf(id));
    this.#unannounced.add(id.toLowerCase());
    if (this.#unannounced.size > MAX_UNANNOUNCED) {
      const oldest = this.#unannounced.values().next().value!;
      this.#services.get(oldest)?.close();
      this.#services.delete(oldest);
      this.#unannounced.delete(oldest);
    }
    return service;
  }

  #instancesOf(id: string, { instances = [] }: Settings): readonly ResolvedInstance[] {
    if (instances.length > 0 || !this.source.offline) return instances;
    return [parseInstance(`http://s-${id.replace(/[^a-z\d]+/gi, '-')}.invalid`)];
  }

  /** The defaults' components are reused, as the injector cannot be asked after start-up. */
  #componentsOf(id: string, settings: Settings): Components {
    const defaults = this.#defaults;
    return {
      strategy:
        settings.strategy === defaults.strategy
          ? this.#defaultComponents.strategy
          : this.#resolveStrategy(settings, `services.${id}.strategy`),
      discovery: sameDiscovery(settings.discovery, defaults.discovery)
        ? this.#defaultComponents.discovery
        : this.#resolveDiscovery(settings, `services.${id}.discovery`),
    };
  }

  #resolveStrategy({ strategy }: Settings, place: string): Components['strategy'] {
    if (strategy === undefined || typeof strategy === 'string') return undefined;
    return this.context.resolve<LoadBalancerStrategy>(strategy, 'choose', place);
  }

  #resolveDiscovery({ discovery }: Settings, place: string): Components['discovery'] {
    if (!discovery || this.source.offline) return undefined;
    return createDiscoveryClient(discovery, this.context, this.source.defaults, place);
  }
}

function cure(id: string): string {
  return `Set ${serviceSettingName(id, ['instances'])}, or set up discovery.`;
}

/** Two objects of the user's own may look alike and still differ. */
function sameDiscovery(a: Settings['discovery'], b: Settings['discovery']): boolean {
  return a === b || (typeof a === 'object' && !('getInstances' in a) && isDeepStrictEqual(a, b));
}

import type { Lazy } from '../../client/components.js';
import {
  createContext,
  sharingKey,
  type Application,
  type FeatureContext,
} from '../../client/feature-context.js';
import { logger } from '../../errors/coapi-error.js';
import type { Schema } from '../../schema/schema.js';
import { printEntry } from '../../settings/resolved-settings.js';
import { settingName } from '../../settings/setting-names.js';
import type { SettingsTree } from '../../settings/settings-tree.js';
import { forOtherServer } from '../../transport/connection-settings.js';
import { BalancedService } from './balanced-service.js';
import type { DiscoveryClient } from './discovery-feed.js';
import { createProbe, type Probe } from './health-monitor.js';
import { LoadBalancerClient } from './load-balancer-client.js';
import {
  parseInstance,
  type LoadBalancerStrategy,
  type ResolvedInstance,
} from './service-instance.js';
import type { BalancingOptions } from './service-settings.js';
import { ownStrategy } from './strategies.js';

type Settings = BalancingOptions & { readonly discovery?: unknown };

/** Reads the `discovery` setting. */
export interface Discovery {
  readonly schema: Schema;
  /** The client that a setting asks for, or nothing if it has problems. */
  create(setting: unknown, context: FeatureContext): Lazy<DiscoveryClient> | undefined;
}

type Choosers = { strategy?: Lazy<LoadBalancerStrategy>; discovery?: Lazy<DiscoveryClient> };

/** Ids that first turn up in a call may be endless, and each one polls discovery. */
const MAX_UNANNOUNCED = 1000;

/** The services of one application. Under a mock transport they have no discovery or health checks. */
export class LoadBalancer {
  readonly context: FeatureContext;
  readonly client = new LoadBalancerClient((id) => this.serviceOf(id));
  /** By lower-case id. */
  readonly #services = new Map<string, BalancedService>();
  readonly #unannounced = new Set<string>();
  /** The clients whose services have been checked. */
  readonly #served = new WeakSet<object>();
  readonly #probes = new Map<FeatureContext, Probe>();
  /** Strategies and discovery clients, by their settings. */
  readonly #resolved = new Map<string, unknown>();
  /** The latest one whose services had no mistakes. */
  #tree: SettingsTree;
  #started = false;
  #closed = false;

  constructor(
    private readonly app: Application,
    private readonly discovery: Discovery,
  ) {
    const tree = (this.#tree = app.tree);
    this.context = createContext({ app, client: '', settings: tree.defaults() });
    // Now, so that a service which turns up later waits for no injection.
    this.#choosersOf(tree.service<Settings>('').values, 'loadBalancer.strategy', 'discovery');
    app.on('announce', () => app.debug && this.#logSettings());
    // Discovery and health checks start ahead of the first call.
    app.on('bootstrap', () => this.#services.forEach((service) => service.start()));
    app.on('reload', () => this.#reload(app.tree));
    app.on('close', () => {
      this.#closed = true;
      for (const service of this.#services.values()) service.close();
    });
    app.on('added', () => this.#requireAll());
    this.#requireAll();
    for (const { id, exact } of tree.otherServices()) {
      const { instances, discovery } = tree.service<Settings>(id).values;
      if (exact && (instances?.length || discovery)) this.#require(id, `services.${id}`);
    }
    this.#started = true;
  }

  /** The client of the root's `discovery`, which the services that use it share. */
  get rootDiscovery(): Lazy<DiscoveryClient> | undefined {
    const { discovery } = this.#tree.root;
    return this.#choosersOf({ discovery }, '', 'discovery').discovery;
  }

  /** The service of an id, with case ignored. One that nothing has named yet is built now. */
  serviceOf(id: string): BalancedService {
    return this.#services.get(id.toLowerCase()) ?? this.#addUnannounced(id);
  }

  #requireAll(): void {
    for (const client of this.app.clients.filter((each) => !this.#served.has(each))) {
      this.#served.add(client);
      for (const id of client.serviceIds) this.#require(id, client.context.client);
    }
  }

  /** At start-up: builds a service, and reports it if nothing can give it instances. */
  #require(id: string, neededBy: string): void {
    const settings = this.#tree.service<Settings>(id);
    const { values } = settings;
    if (!this.#services.has(id.toLowerCase())) this.#add(id, values);
    this.#unannounced.delete(id.toLowerCase());
    if (
      this.#instancesOf(id, values).length > 0 ||
      values.discovery ||
      settings.refused('instances')
    )
      return;
    this.app.report(`${neededBy}: service ${id} has no instances. ${this.#cure(id)}`);
  }

  #reload(tree: SettingsTree): void {
    for (const id of this.app.clients.flatMap(({ serviceIds }) => serviceIds)) tree.service(id);
    for (const { id } of tree.otherServices()) tree.service(id);
    if (tree.problems.length > 0) return;
    this.#tree = tree;
    for (const service of this.#services.values())
      service.configure(this.#instancesOf(service.id, tree.service<Settings>(service.id).values));
  }

  #logSettings(): void {
    for (const { context, serviceIds } of this.app.clients) {
      for (const id of serviceIds) {
        for (const entry of this.#tree.service(id).entries)
          logger.log(`${context.client}: services.${id}.${printEntry(entry)}`);
      }
    }
  }

  #add(id: string, settings: Settings): BalancedService {
    const { components } = this.context;
    let choosers!: Choosers;
    const problems = components.collect(() => {
      choosers = this.#choosersOf(settings, `services.${id}.strategy`, `services.${id}.discovery`);
    });
    components.report(...problems);
    const service = new BalancedService(id, settings, {
      strategy: choosers.strategy && ownStrategy(id, choosers.strategy),
      discovery: choosers.discovery,
      probe: this.app.transport ? undefined : (url, timeout) => this.#probeOf(id)(url, timeout),
      cure: problems.join(' ') || this.#cure(id),
    });
    service.configure(this.#instancesOf(id, settings));
    if (this.#closed) service.close();
    this.#services.set(id.toLowerCase(), service);
    return service;
  }

  #addUnannounced(id: string): BalancedService {
    const service = this.#add(id, this.#tree.service<Settings>(id).values);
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
    if (instances.length > 0 || !this.app.transport) return instances;
    return [parseInstance(`http://s-${id.replace(/[^a-z\d]+/gi, '-')}.invalid`)];
  }

  /** Health checks go over the TLS and proxy of a client of the service, if there is one. */
  #probeOf(id: string): Probe {
    const names = (each: string): boolean => each.toLowerCase() === id.toLowerCase();
    const { context } = this.app.clients.find(({ serviceIds }) => serviceIds.some(names)) ?? this;
    if (!this.#probes.has(context)) this.#probes.set(context, createProbe(context));
    return this.#probes.get(context)!;
  }

  #choosersOf({ strategy, discovery }: Settings, strategyPlace: string, place: string): Choosers {
    const once = <T>(kind: string, setting: unknown, resolve: () => T): T => {
      const key = sharingKey(kind, setting);
      // Start-up reports a mistake once. A later service asks again, for the cure in its own error.
      const known = this.#started ? this.#resolved.get(key) : this.#resolved.has(key);
      if (!known) this.#resolved.set(key, resolve());
      return this.#resolved.get(key) as T;
    };
    const { context } = this;
    const choosers: Choosers = {};
    if (strategy && typeof strategy !== 'string')
      choosers.strategy = once('strategy', strategy, () =>
        context.resolve(strategy, 'choose', strategyPlace),
      );
    if (!discovery || this.app.transport) return choosers;
    const nameOf = (...path: string[]): string => [place, ...path].join('.');
    const own = context.with({ nameOf, connection: forOtherServer(context.settings.values) });
    choosers.discovery = once('discovery', discovery, () => this.discovery.create(discovery, own));
    return choosers;
  }

  #cure(id: string): string {
    return `Set ${settingName(this.#tree.schema.service, ['services', id], ['instances'])}, or set up discovery.`;
  }
}

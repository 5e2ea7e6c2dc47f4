import { isDeepStrictEqual } from 'node:util';
import { CoApiDefinitionError } from '../errors/coapi-error.js';
import { createHealthProbe } from '../features/balancer/health-monitor.js';
import { Balancing } from '../features/balancer/load-balancer.js';
import type { ResolvedClientSettings } from '../settings/client-settings.js';
import { checkEnvFiles } from '../settings/env-files.js';
import { printEntry } from '../settings/resolved-settings.js';
import type { ClientResolution, SettingsTree } from '../settings/settings-tree.js';
import { Assembly } from './assembly.js';
import { logger, type ClientHost } from './client-host.js';
import { DEFAULT_LIMITS, LIVE_SETTINGS } from './client-plans.js';
import { Client } from './client.js';
import { declaredSettingsOf } from './coapi-decorator.js';
import { distinctRegistrations, type Registration } from './registration.js';

interface Member {
  readonly registration: Registration;
  /** As they were at start-up. */
  readonly resolution: ClientResolution;
  readonly client: Client;
  readonly assembly: Assembly;
}

/** The clients of one application, built together so that all their mistakes are listed at once. */
export class ClientRegistry {
  readonly balancing: Balancing;
  readonly #members = new Map<string, Member>();
  readonly #balancer: Assembly;
  readonly #warned = new Set<string>();

  constructor(
    registrations: readonly Registration[],
    private tree: SettingsTree,
    private readonly host: ClientHost,
  ) {
    const debug = (host.debug = tree.root.debug ?? false);
    const defaults = tree.defaults();
    this.#balancer = new Assembly(host);
    this.balancing = new Balancing(this.#balancer, {
      settingsOf: (id) => this.tree.service(id),
      defaults,
      probe: createHealthProbe(this.#balancer, (id) => this.#settingsOfClientFor(id) ?? defaults),
      offline: host.transport !== undefined,
    });
    const balancer = { interceptor: this.balancing.interceptor, assembly: this.#balancer };
    for (const registration of distinctRegistrations(registrations, host.problems)) {
      const { api, name } = registration;
      const resolution = resolve(registration, tree);
      const assembly = new Assembly(host);
      const { placeholders } = tree;
      const client = new Client(
        { api, name, resolution, placeholders, balancer, transport: host.transport, debug },
        assembly,
      );
      this.#members.set(name, { registration, resolution, client, assembly });
      for (const id of new Set(client.serviceIds)) {
        // A list that was refused has been reported, and would be again as missing.
        const refused = tree
          .serviceEntries(id)
          .some(({ path, unresolved }) => unresolved && path[0] === 'instances');
        if (refused) tree.service(id);
        else this.balancing.require(id, name);
      }
    }
    for (const { id, exact } of tree.otherServices()) {
      const { instances, discovery } = tree.service(id);
      if (exact && (instances?.length || discovery)) this.balancing.require(id, `services.${id}`);
    }
    this.#throwProblems();
  }

  get(name: string): Client {
    return this.#members.get(name)!.client;
  }

  /** Waits for the components that the injector is building, and fails for those that it cannot. */
  async whenBuilt(): Promise<void> {
    const members = [...this.#members.values()];
    await Promise.all([
      ...this.#balancer.pending,
      ...members.flatMap(({ assembly, client }) => [...assembly.pending, client.prepared]),
    ]);
    this.#throwProblems();
    this.host.started = true;
  }

  /** Logs each client's name, mode and target, and what the configuration holds in vain. */
  announce(): void {
    this.#warnOnce([...checkEnvFiles(), ...this.tree.warnings()]);
    for (const { client, resolution } of this.#members.values()) {
      const { name, mode, baseUrl = 'the URLs of its methods' } = client.definition;
      logger.log(`${name} (${mode}) -> ${baseUrl}`);
      this.#warnOnce(client.doubts);
      if (!this.host.debug) continue;
      const lines = [
        ...resolution.entries.map(printEntry),
        ...Object.entries(DEFAULT_LIMITS)
          .filter(([field]) => !(field in resolution.settings))
          .map(([field, value]) => `${field} = ${value} (by default)`),
        ...[...new Set(client.serviceIds)].flatMap((id) =>
          this.tree.serviceEntries(id).map((entry) => `services.${id}.${printEntry(entry)}`),
        ),
      ];
      for (const line of lines) logger.log(`${name}: ${line}`);
    }
  }

  /** Warns of the clients' own settings alone, where there is no application to announce. */
  warn(): void {
    for (const { client } of this.#members.values()) this.#warnOnce(client.doubts);
  }

  /** Follows a change of the configuration. A client whose new settings have mistakes keeps its old ones. */
  reload(tree: SettingsTree): void {
    const refused = new Set(tree.problems.splice(0));
    for (const { registration, resolution: first, client } of this.#members.values()) {
      const resolution = resolve(registration, tree);
      const problems = tree.problems.splice(0);
      client.reconfigure(resolution, tree.placeholders, problems);
      for (const problem of problems) refused.add(problem);
      if (problems.length === 0)
        this.#warnOnce(fixedChanges(registration.name, first.settings, resolution.settings));
    }
    const serviceIds = [...this.#members.values()].flatMap(({ client }) => client.serviceIds);
    for (const id of serviceIds) tree.service(id);
    for (const { id } of tree.otherServices()) tree.service(id);
    if (tree.problems.length === 0) {
      this.tree = tree;
      this.balancing.reload();
    }
    this.#warnOnce(tree.warnings());
    for (const problem of [...refused, ...tree.problems.splice(0)]) {
      logger.error(`The configuration changed, but the last good settings stay: ${problem}`);
    }
  }

  async close(): Promise<void> {
    // The clients first: their last calls may still need a token or an instance.
    const clients = [...this.#members.values()].map(({ client }) => client);
    await Promise.all(clients.map((client) => client.drain()));
    await this.host.settle();
    await Promise.all(clients.map((client) => client.close()));
    await this.host.close();
  }

  #warnOnce(warnings: readonly string[]): void {
    for (const warning of warnings) {
      if (!this.#warned.has(warning)) logger.warn(warning);
      this.#warned.add(warning);
    }
  }

  #settingsOfClientFor(serviceId: string): ResolvedClientSettings | undefined {
    const serves = ({ client }: Member): boolean =>
      client.serviceIds.some((id) => id.toLowerCase() === serviceId.toLowerCase());
    return [...this.#members.values()].find(serves)?.resolution.settings;
  }

  #throwProblems(): void {
    const problems = [...this.tree.problems, ...this.host.problems];
    if (problems.length === 0) return;
    void this.host.close();
    throw new CoApiDefinitionError([...checkEnvFiles(problems), ...problems]);
  }
}

function resolve({ api, name, settings }: Registration, tree: SettingsTree): ClientResolution {
  return tree.client(name, [...declaredSettingsOf(api), { origin: `${name}: `, settings }]);
}

/** A warning for each setting that differs from that at start-up, and cannot change while the app runs. */
function fixedChanges(
  name: string,
  first: ResolvedClientSettings,
  now: ResolvedClientSettings,
): string[] {
  return (Object.keys({ ...first, ...now }) as (keyof ResolvedClientSettings)[])
    .filter((field) => !LIVE_SETTINGS.has(field) && !isDeepStrictEqual(first[field], now[field]))
    .map((field) => `${name}: ${field} has changed, which takes effect only at the next start.`);
}

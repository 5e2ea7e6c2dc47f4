import { unescape } from 'node:querystring';
import { Logger } from '@nestjs/common';
import type { DiscoverySettings } from '../../discovery/discovery-settings.js';
import { CoApiDecodeError } from '../../errors/call-errors.js';
import { CoApiError, reportInvalid } from '../../errors/coapi-error.js';
import { describeFailure } from '../../errors/redaction.js';
import type { DiscoveryClient } from '../balancer/discovery-feed.js';
import type { ServiceInstance } from '../balancer/service-instance.js';

/** One server of a registry that speaks HTTP. `Listed` is its own record of an instance. */
export interface RegistryServer<Listed> {
  /** The healthy entries of a service. */
  entriesOf(serviceId: string): Promise<readonly Listed[]>;
  /** Throws an `InvalidValueError` for an entry that cannot be called. */
  toInstance(entry: Listed): ServiceInstance;
}

/** A user name and its password. */
export interface Credentials {
  readonly username: string;
  readonly password: string;
}

/** Where one server of a registry is, and who to be there. */
export interface RegistryAddress {
  readonly baseUrl: string;
  readonly credentials?: Credentials;
}

/** Takes the credentials out of a URL, and gives one with no path the registry's usual path. */
export function registryAddress(text: string, settings: DiscoverySettings): RegistryAddress {
  const url = new URL(text);
  const { type, contextPath = '/nacos' } = settings;
  if (url.pathname === '/' && type === 'eureka') url.pathname = '/eureka';
  if (url.pathname === '/' && type === 'nacos') url.pathname = contextPath;
  const { username = unescape(url.username), password = unescape(url.password) } = settings;
  return {
    baseUrl: url.origin + url.pathname.replace(/\/+$/, ''),
    credentials: username || password ? { username, password } : undefined,
  };
}

/** Asks the servers of a registry in turn, starting with the one that answered last. */
export class RegistryDiscoveryClient implements DiscoveryClient {
  readonly #logger = new Logger('CoApi');
  readonly #warnings = new Map<string, string>();
  readonly #name: string;
  readonly #secrets: readonly string[];
  #servers: readonly (readonly [url: string, server: RegistryServer<unknown>])[];

  constructor(
    name: string,
    serversByUrl: ReadonlyMap<string, RegistryServer<unknown>>,
    secrets: readonly string[],
  ) {
    this.#name = name;
    this.#servers = [...serversByUrl];
    this.#secrets = secrets;
  }

  async getInstances(serviceId: string): Promise<ServiceInstance[]> {
    const servers = this.#servers;
    const failures: string[] = [];
    for (const [index, [url, server]] of servers.entries()) {
      try {
        const instances = await this.#ask(server, serviceId);
        if (index > 0) this.#servers = [...servers.slice(index), ...servers.slice(0, index)];
        return instances;
      } catch (error) {
        failures.push(`${this.#name} at ${url}: ${this.#describe(error)}`);
      }
    }
    throw new CoApiError(failures.join('; '));
  }

  /** A decode error quotes the answer, which may be half a token or the echo of a login. */
  #describe(error: unknown): string {
    const quotes = error instanceof CoApiDecodeError && error.text !== '';
    return quotes ? 'its answer is not valid JSON' : describeFailure(error, this.#secrets);
  }

  /** One bad registration must not hide the instances that are good. */
  async #ask(server: RegistryServer<unknown>, serviceId: string): Promise<ServiceInstance[]> {
    const faults: string[] = [];
    const instances = (await server.entriesOf(serviceId)).flatMap(
      (entry) =>
        reportInvalid(
          () => server.toInstance(entry),
          (reason) => faults.push(`an instance ${reason}`),
        ) ?? [],
    );
    const warning = faults.sort().join(', ');
    if (warning && instances.length === 0) throw new CoApiError(warning);
    if (warning && warning !== this.#warnings.get(serviceId)) {
      const reason = describeFailure(warning, this.#secrets);
      this.#logger.warn(`${this.#name} lists what cannot be called for ${serviceId}: ${reason}.`);
    }
    this.#warnings.set(serviceId, warning);
    return instances;
  }
}

/** The entries of an answer, each of which must have `field`. */
export function entriesWith<Listed>(field: keyof Listed & string, list: unknown): Listed[] {
  if (Array.isArray(list) && list.every((entry) => field in Object(entry))) return list as Listed[];
  throw new CoApiError('its answer is not a list of instances; check the type and the url');
}

/** The labels of an entry, as text. */
export function metadataOf(labels: unknown): Record<string, string> {
  const entries = typeof labels === 'object' ? Object.entries(labels ?? {}) : [];
  return Object.fromEntries(
    entries
      .filter(([, value]) => typeof value !== 'object')
      .map(([name, value]) => [name, String(value)]),
  );
}

/** Spring Cloud marks an https instance with the label `secure`. */
export function schemeOf(metadata: Record<string, string>, otherwise = 'http'): string {
  const secure = metadata.secure?.toLowerCase();
  if (secure === 'true') return 'https';
  // Spring Cloud Consul writes `secure=false` by default, so it must not undo a configured https.
  return otherwise;
}

/** A registry's own weight. Its default, 1, is left out so that a `weight` label can speak. */
export function weightOf(weight: unknown): number | undefined {
  return typeof weight === 'number' && weight > 0 && weight !== 1 ? weight : undefined;
}

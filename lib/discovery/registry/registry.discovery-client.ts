import { Logger } from '@nestjs/common';
import { CoApiError } from '../../errors/coapi.error.js';
import { CoApiDecodeError } from '../../errors/decode.error.js';
import { reportInvalid } from '../../errors/invalid-value.error.js';
import { describeFailure } from '../../errors/redaction.js';
import type { DiscoveryClient } from '../../load-balancer/discovery-client.js';
import type { ServiceInstance } from '../../load-balancer/service-instance.js';
import type { RegistryServer } from './registry-server.js';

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

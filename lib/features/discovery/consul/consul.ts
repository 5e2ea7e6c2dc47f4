import { GetExchange, remote } from '../../../contract/exchange-decorators.js';
import type { ResponseEntity } from '../../../contract/exchange-options.js';
import { PathVariable, RequestParam } from '../../../contract/parameter-decorators.js';
import type { DiscoverySettings } from '../../../discovery/discovery-settings.js';
import { CoApiError } from '../../../errors/coapi-error.js';
import type { ServiceInstance } from '../../balancer/service-instance.js';
import { instanceUrl } from '../instance-url.js';
import { entriesWith, metadataOf, schemeOf, weightOf, type RegistryServer } from '../registry.js';

interface Placed {
  Address?: string;
  Locality?: { Zone?: string } | null;
}

/** An instance as Consul lists it. */
export interface ConsulEntry {
  Node?: Placed & { Node?: string };
  Service?: Placed & {
    ID?: string;
    Tags?: string[] | null;
    Port?: number;
    Meta?: unknown;
    Weights?: { Passing?: number };
  };
}

/** What narrows a list. */
export interface ConsulQuery {
  passing: boolean;
  dc?: string;
  ns?: string;
  partition?: string;
}

/** The part of Consul's HTTP API that reads instances. */
export abstract class ConsulApi {
  @GetExchange('/v1/health/service/{name}', { accept: 'application/json', returns: 'entity' })
  health(
    @PathVariable('name') name: string,
    @RequestParam() query: ConsulQuery,
  ): Promise<ResponseEntity<unknown>> {
    return remote(name, query);
  }
}

/** One Consul agent. */
export class ConsulServer implements RegistryServer<ConsulEntry> {
  constructor(
    private readonly api: ConsulApi,
    private readonly settings: DiscoverySettings,
  ) {}

  async entriesOf(serviceId: string): Promise<ConsulEntry[]> {
    const { datacenter: dc, namespace: ns, partition, tags = [] } = this.settings;
    const query = { passing: true, dc, ns, partition };
    const { headers, body } = await this.api.health(serviceId, query);
    const entries = entriesWith<ConsulEntry>('Service', body);
    // Consul answers a token that may not read with 200 and an empty list.
    if (entries.length === 0 && headers['x-consul-results-filtered-by-acls'] === 'true') {
      throw new CoApiError(`the token needs service:read on ${serviceId}, and node:read`);
    }
    // The `tag` parameter is deprecated.
    const wanted = [tags].flat();
    return entries.filter(({ Service }) => wanted.every((tag) => Service?.Tags?.includes(tag)));
  }

  toInstance({ Node: node, Service: service }: ConsulEntry): ServiceInstance {
    const metadata = metadataOf(service?.Meta);
    const scheme = schemeOf(metadata, this.settings.scheme);
    return {
      url: instanceUrl(scheme, service?.Address || node?.Address, service?.Port),
      // A service's ID is unique only on its node.
      id: [node?.Node, service?.ID].filter(Boolean).join(':') || undefined,
      weight: weightOf(service?.Weights?.Passing),
      zone: metadata.zone || service?.Locality?.Zone || node?.Locality?.Zone || undefined,
      metadata,
    };
  }
}

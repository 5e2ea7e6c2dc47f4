import { GetExchange, remote } from '../../../contract/exchange-decorators.js';
import type { ResponseEntity } from '../../../contract/exchange-options.js';
import { PathVariable, RequestParam } from '../../../contract/parameter-decorators.js';
import { CoApiError, InvalidValueError } from '../../../errors/coapi-error.js';
import { list, text } from '../../../schema/leaves.js';
import { leaf, type Values } from '../../../schema/schema.js';
import type { ServiceInstance } from '../../balancer/service-instance.js';
import { defineDiscoveryType, scheme } from '../discovery.js';
import { instanceUrl } from '../instance-url.js';
import {
  checkRegistry,
  createRegistry,
  entriesWith,
  metadataOf,
  registryFields,
  schemeOf,
  weightOf,
  type RegistryServer,
} from '../registry.js';

declare module '../discovery.js' {
  interface DiscoveryTypes {
    consul: true;
  }

  interface DiscoverySettings {
    /** Consul: the ACL token. */
    token?: string;
    /** Consul: default the agent's own. */
    datacenter?: string;
    /** Consul: the admin partition. */
    partition?: string;
    /** Consul: only instances that have all of these tags. */
    tags?: string | readonly string[];
  }
}

const token = leaf(
  (value): string => {
    const given = text.parse(value);
    if (/^[!-~]*$/.test(given)) return given;
    throw new InvalidValueError('must be printable ASCII, with no space or line break.');
  },
  { secret: true },
);

const fields = {
  ...registryFields,
  scheme,
  namespace: text,
  token,
  datacenter: text,
  partition: text,
  tags: list(text),
};

/** HashiCorp Consul. */
export const consul = defineDiscoveryType({
  type: 'consul',
  fields,
  check: checkRegistry('http://localhost:8500'),
  create: (settings, context) =>
    createRegistry({ name: 'Consul', path: '/' }, settings, context, (connect, credentials) => {
      const auth = credentials && { type: 'basic' as const, ...credentials };
      const headers = settings.token ? { 'x-consul-token': settings.token } : undefined;
      return new ConsulServer(connect(ConsulApi, { auth, headers }), settings);
    }),
});

interface Placed {
  Address?: string;
  Locality?: { Zone?: string } | null;
}

/** An instance as Consul lists it. */
interface ConsulEntry {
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
interface ConsulQuery {
  passing: boolean;
  dc?: string;
  ns?: string;
  partition?: string;
}

/** The part of Consul's HTTP API that reads instances. */
abstract class ConsulApi {
  @GetExchange('/v1/health/service/{name}', { accept: 'application/json', returns: 'entity' })
  health(
    @PathVariable('name') name: string,
    @RequestParam() query: ConsulQuery,
  ): Promise<ResponseEntity<unknown>> {
    return remote(name, query);
  }
}

/** One Consul agent. */
class ConsulServer implements RegistryServer<ConsulEntry> {
  constructor(
    private readonly api: ConsulApi,
    private readonly settings: Values<typeof fields>,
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
    return entries.filter(({ Service }) => tags.every((tag) => Service?.Tags?.includes(tag)));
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

import { GetExchange, HttpExchange, remote } from '../../../contract/exchange-decorators.js';
import type { ResponseEntity } from '../../../contract/exchange-options.js';
import { PathVariable } from '../../../contract/parameter-decorators.js';
import { flag } from '../../../schema/leaves.js';
import type { Values } from '../../../schema/schema.js';
import type { ServiceInstance } from '../../balancer/service-instance.js';
import { defineDiscoveryType } from '../discovery.js';
import { instanceUrl } from '../instance-url.js';
import {
  checkRegistry,
  createRegistry,
  entriesWith,
  metadataOf,
  registryFields,
  type RegistryServer,
} from '../registry.js';

declare module '../discovery.js' {
  interface DiscoveryTypes {
    eureka: true;
  }

  interface DiscoverySettings {
    /** Eureka: call instances at their IP address rather than their host name. */
    preferIpAddress?: boolean;
  }
}

const fields = { ...registryFields, preferIpAddress: flag };

/** Netflix Eureka. */
export const eureka = defineDiscoveryType({
  type: 'eureka',
  fields,
  check: checkRegistry('http://localhost:8761/eureka'),
  create: (settings, context) =>
    createRegistry(
      { name: 'Eureka', path: '/eureka' },
      settings,
      context,
      (connect, credentials) => {
        const auth = credentials && { type: 'basic' as const, ...credentials };
        return new EurekaServer(connect(EurekaApi, { auth }), settings);
      },
    ),
});

interface EurekaPort {
  $?: number | string;
  '@enabled'?: boolean | string;
}

/** An instance as Eureka lists it. */
interface EurekaInstance {
  status: string;
  instanceId?: string;
  hostName?: string;
  ipAddr?: string;
  port?: EurekaPort;
  securePort?: EurekaPort;
  metadata?: unknown;
  dataCenterInfo?: { metadata?: unknown };
}

/** Older servers write a list of one as that one. */
type OneOrMany<T> = T | T[];

/** An application as Eureka lists it. */
interface EurekaApplication {
  instance?: OneOrMany<EurekaInstance>;
}

/** The part of Eureka's REST API that reads instances. */
@HttpExchange({ accept: 'application/json' })
abstract class EurekaApi {
  @GetExchange('/apps/{name}', { returns: 'entity', acceptStatus: [404] })
  application(
    @PathVariable('name') name: string,
  ): Promise<ResponseEntity<{ application?: EurekaApplication } | undefined>> {
    return remote(name);
  }

  @GetExchange('/vips/{address}')
  virtualHost(
    @PathVariable('address') address: string,
  ): Promise<{ applications?: { application?: OneOrMany<EurekaApplication> } } | undefined> {
    return remote(address);
  }
}

/** One Eureka server. */
class EurekaServer implements RegistryServer<EurekaInstance> {
  constructor(
    private readonly api: EurekaApi,
    private readonly settings: Values<typeof fields>,
  ) {}

  async entriesOf(serviceId: string): Promise<EurekaInstance[]> {
    const applications = entriesWith<EurekaApplication>('instance', await this.find(serviceId));
    const listed = applications.flatMap((application) => application.instance ?? []);
    return entriesWith<EurekaInstance>('status', listed).filter(({ status }) => status === 'UP');
  }

  toInstance(entry: EurekaInstance): ServiceInstance {
    const secure = String(entry.securePort?.['@enabled']) === 'true';
    const port = secure ? entry.securePort : entry.port;
    const host = (this.settings.preferIpAddress && entry.ipAddr) || entry.hostName || entry.ipAddr;
    // `@class` is the Java type of an empty map.
    const { '@class': _type, ...metadata } = metadataOf(entry.metadata);
    return {
      url: instanceUrl(secure ? 'https' : 'http', host, port?.$),
      id: entry.instanceId,
      zone: metadata.zone ?? metadataOf(entry.dataCenterInfo?.metadata)['availability-zone'],
      metadata,
    };
  }

  private async find(serviceId: string): Promise<unknown> {
    // Upper case is Eureka's own, and keeps a service called `delta` from the route of that name.
    const { status, body } = await this.api.application(serviceId.toUpperCase());
    if (status !== 404) return [body?.application];
    // A 404 is an unknown name or a wrong URL. This route answers 200 for any name, and so tells.
    const applications = (await this.api.virtualHost(serviceId))?.applications;
    return applications && [applications.application ?? []].flat();
  }
}

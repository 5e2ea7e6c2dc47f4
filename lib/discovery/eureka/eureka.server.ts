import type { ServiceInstance } from '../../load-balancer/service-instance.js';
import type { DiscoverySettings } from '../discovery.settings.js';
import { instanceUrl } from '../instance-url.js';
import { entriesWith, metadataOf } from '../registry/registry-fields.js';
import type { RegistryServer } from '../registry/registry-server.js';
import type { EurekaApi, EurekaApplication, EurekaInstance } from './eureka.api.js';

/** One Eureka server. */
export class EurekaServer implements RegistryServer<EurekaInstance> {
  constructor(
    private readonly api: EurekaApi,
    private readonly settings: DiscoverySettings,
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

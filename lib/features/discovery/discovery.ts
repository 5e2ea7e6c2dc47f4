import { createHash } from 'node:crypto';
import type { AssemblyContext, Lazy } from '../../client/assembly-context.js';
import { uncheckedTls } from '../../client/client-doubts.js';
import { logger } from '../../client/client-host.js';
import type { Contract } from '../../contract/contract.js';
import { discoveryProblems } from '../../discovery/discovery-checker.js';
import type { Output } from '../../schema/schema.js';
import type { ClientSettings, ResolvedClientSettings } from '../../settings/client-settings.js';
import type { discoverySchema } from '../../settings/schema/discovery-schema.js';
import { forOtherServer, tlsProblem } from '../../transport/connection-settings.js';
import type { DiscoveryClient } from '../balancer/discovery-feed.js';
import { ConsulApi, ConsulServer } from './consul/consul.js';
import { DnsDiscoveryClient } from './dns/dns.js';
import { EurekaApi, EurekaServer } from './eureka/eureka.js';
import { NacosApi, NacosServer } from './nacos/nacos.js';
import {
  registryAddress,
  RegistryDiscoveryClient,
  type RegistryAddress,
  type RegistryServer,
} from './registry.js';

type Setting = Output<typeof discoverySchema>;
type Fields = Exclude<Setting, DiscoveryClient | (abstract new (...args: never[]) => unknown)>;
type Connect = <T extends object>(api: Contract<T>, settings: ClientSettings) => T;

/** Short enough for a third server to answer within the load balancer's limit on a lookup. */
const REGISTRY_TIMEOUT = 3000;
const NAMES = { eureka: 'Eureka', consul: 'Consul', nacos: 'Nacos' };

/** The discovery client that the settings at `place` ask for, or nothing if they have problems. */
export function createDiscoveryClient(
  settings: Setting,
  context: AssemblyContext,
  defaults: ResolvedClientSettings,
  place: string,
): Lazy<DiscoveryClient> | undefined {
  if (typeof settings === 'function' || 'getInstances' in settings) {
    return context.resolve<DiscoveryClient>(settings, 'getInstances', place);
  }
  const problems = discoveryProblems(settings, place);
  for (const problem of problems) context.report(problem);
  const { type } = settings;
  if (!type || problems.length > 0) return undefined;

  const tlsFault = settings.tls && tlsProblem(settings.tls);
  if (tlsFault) return void context.report(`${place}.tls ${tlsFault}`);
  const like = { ...forOtherServer(defaults), ...(settings.tls && { tls: settings.tls }) };
  const create = (owner: AssemblyContext): DiscoveryClient => {
    if (type === 'dns') {
      const dns = new DnsDiscoveryClient(settings);
      owner.onClose(() => dns.close());
      return dns;
    }
    if (settings.tls?.rejectUnauthorized === false) logger.warn(uncheckedTls(place));
    return createRegistry(NAMES[type], settings, (api, own) =>
      owner.internalClient(api, own, like),
    );
  };
  const { proxy, noProxy, tls, transport = 'undici' } = like;
  // A user's own transport cannot be compared by value.
  if (typeof transport !== 'string') return { value: create(context) };
  const fields = JSON.stringify([Object.entries(settings).sort(), proxy, noProxy, tls, transport]);
  return {
    value: context.shared(`discovery:${createHash('sha256').update(fields).digest('hex')}`, create),
  };
}

function createRegistry(name: string, settings: Fields, connect: Connect): DiscoveryClient {
  const { url: urls = [], timeout = REGISTRY_TIMEOUT, token = '' } = settings;
  const addresses = urls.map((url) => registryAddress(url, settings));
  const common: ClientSettings = {
    timeout,
    // A redirect could take a login's password elsewhere.
    maxRedirects: 0,
    // Where there is another server, asking that one is the retry.
    ...(urls.length > 1 && { retry: false }),
  };
  const servers = addresses.map((address) => {
    const server = createServer(settings, address, (api, own) =>
      connect(api, { ...common, ...own }),
    );
    return [address.baseUrl, server] as const;
  });
  const passwords = addresses.map(({ credentials }) => credentials?.password ?? '');
  return new RegistryDiscoveryClient(name, new Map(servers), [token, ...passwords]);
}

function createServer(
  settings: Fields,
  { baseUrl, credentials }: RegistryAddress,
  connect: Connect,
): RegistryServer<unknown> {
  if (settings.type === 'nacos') {
    return new NacosServer(connect(NacosApi, { baseUrl }), settings, credentials);
  }
  const auth = credentials && { type: 'basic' as const, ...credentials };
  if (settings.type === 'eureka') {
    return new EurekaServer(connect(EurekaApi, { baseUrl, auth }), settings);
  }
  const headers = settings.token ? { 'x-consul-token': settings.token } : undefined;
  return new ConsulServer(connect(ConsulApi, { baseUrl, auth, headers }), settings);
}

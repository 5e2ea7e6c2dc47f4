import {
  GetExchange,
  HttpExchange,
  PostExchange,
  remote,
} from '../../../contract/exchange-decorators.js';
import {
  PathVariable,
  RequestHeader,
  RequestParam,
} from '../../../contract/parameter-decorators.js';
import { CoApiResponseError } from '../../../errors/call-errors.js';
import { CoApiError } from '../../../errors/coapi-error.js';
import { list, text } from '../../../schema/leaves.js';
import type { Values } from '../../../schema/schema.js';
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
  type Credentials,
  type RegistryServer,
} from '../registry.js';

declare module '../discovery.js' {
  interface DiscoveryTypes {
    nacos: true;
  }

  interface DiscoverySettings {
    /** Nacos: the group of the services. Default `DEFAULT_GROUP`. */
    group?: string;
    /** Nacos: only instances of these clusters. */
    clusters?: string | readonly string[];
    /** Nacos: the path that the server is under, when `url` has none. Default `/nacos`. */
    contextPath?: string;
  }
}

const fields = {
  ...registryFields,
  scheme,
  namespace: text,
  group: text,
  clusters: list(text),
  contextPath: text,
};

/** Alibaba Nacos. */
export const nacos = defineDiscoveryType({
  type: 'nacos',
  fields,
  check: checkRegistry('http://localhost:8848/nacos'),
  create: (settings, context) =>
    createRegistry(
      { name: 'Nacos', path: settings.contextPath ?? '/nacos' },
      settings,
      context,
      (connect, credentials) => new NacosServer(connect(NacosApi), settings, credentials),
    ),
});

/** An instance as Nacos lists it. */
interface NacosInstance {
  ip: string;
  port?: number;
  weight?: number;
  healthy?: boolean;
  enabled?: boolean;
  metadata?: unknown;
}

/** The part of Nacos's Open API that reads instances. Its versions differ in routes and wrapping. */
@HttpExchange({ accept: 'application/json' })
abstract class NacosApi {
  @PostExchange('/{route}/login', { contentType: 'application/x-www-form-urlencoded' })
  login(
    @PathVariable('route', { keepSlashes: true }) route: string,
    @RequestParam() credentials: Credentials,
  ): Promise<{ accessToken?: unknown } | undefined> {
    return remote(route, credentials);
  }

  @GetExchange('/{route}/ns/instance/list')
  instances(
    @PathVariable('route', { keepSlashes: true }) route: string,
    @RequestParam() query: Record<string, string | undefined>,
    @RequestHeader('authorization') authorization?: string,
  ): Promise<{ hosts?: unknown; data?: unknown; code?: unknown; message?: unknown } | undefined> {
    return remote(route, query, authorization);
  }
}

/** Nacos 1 and 2 serve only v1, and Nacos 3.2 and later only v3. */
const V1 = { auth: 'v1/auth', naming: 'v1', clusters: 'clusters', list: 'hosts' } as const;
const V3 = {
  auth: 'v3/auth/user',
  naming: 'v3/client',
  clusters: 'clusterName',
  list: 'data',
} as const;
type Version = typeof V1 | typeof V3;

const NO_SUCH_ROUTE = [404, 410, 501];
const TOKEN_REFUSED = [401, 403];

/** One Nacos server. */
class NacosServer implements RegistryServer<NacosInstance> {
  #version: Version = V3;
  #authorization?: Promise<string>;
  readonly #credentials?: Credentials;

  constructor(
    private readonly api: NacosApi,
    private readonly settings: Values<typeof fields>,
    credentials?: Credentials,
  ) {
    this.#credentials = credentials;
  }

  async entriesOf(serviceId: string): Promise<NacosInstance[]> {
    const version = this.#version;
    const entries = await this.listSignedIn(version, serviceId).catch(async (error: unknown) => {
      if (!hasStatus(error, NO_SUCH_ROUTE)) throw error;
      const other = version === V3 ? V1 : V3;
      const listed = await this.listSignedIn(other, serviceId);
      this.#version = other;
      return listed;
    });
    // A weight of 0 is how an operator drains an instance.
    return entries.filter(
      (each) => each.healthy !== false && each.enabled !== false && each.weight !== 0,
    );
  }

  toInstance(entry: NacosInstance): ServiceInstance {
    const metadata = metadataOf(entry.metadata);
    return {
      url: instanceUrl(schemeOf(metadata, this.settings.scheme), entry.ip, entry.port),
      weight: weightOf(entry.weight),
      zone: metadata.zone,
      metadata,
    };
  }

  /** A token is kept until Nacos refuses it, which is how it tells of expiry too. */
  private async listSignedIn(version: Version, serviceId: string): Promise<NacosInstance[]> {
    const credentials = this.#credentials;
    if (!credentials) return this.list(version, serviceId);
    const pending = this.signIn(version, credentials);
    const authorization = await pending;
    try {
      return await this.list(version, serviceId, authorization);
    } catch (error) {
      if (!hasStatus(error, TOKEN_REFUSED)) throw error;
      if (this.#authorization === pending) this.#authorization = undefined;
      return this.list(version, serviceId, await this.signIn(version, credentials));
    }
  }

  private signIn(version: Version, credentials: Credentials): Promise<string> {
    return (this.#authorization ??= this.api
      .login(version.auth, credentials)
      .then((answer) => {
        if (typeof answer?.accessToken === 'string') return `Bearer ${answer.accessToken}`;
        throw new CoApiError('its answer to the login has no accessToken');
      })
      .catch((error: unknown) => {
        this.#authorization = undefined;
        throw error;
      }));
  }

  private async list(
    version: Version,
    serviceName: string,
    authorization?: string,
  ): Promise<NacosInstance[]> {
    const { group: groupName, namespace: namespaceId, clusters } = this.settings;
    const query = { serviceName, groupName, namespaceId, [version.clusters]: clusters?.toString() };
    const answer = await this.api.instances(version.naming, query, authorization);
    if (version === V3 && answer?.code) {
      throw new CoApiError(`it answered code ${String(answer.code)}, ${String(answer.message)}`);
    }
    return entriesWith<NacosInstance>('ip', answer?.[version.list]);
  }
}

function hasStatus(error: unknown, statuses: readonly number[]): boolean {
  return error instanceof CoApiResponseError && statuses.includes(error.status);
}

import type { Duration } from '../schema/leaves.js';
import type { TlsSettings } from '../transport/connection-settings.js';

/** Where the instances of a service are looked up. Each type takes only its own fields. */
export interface DiscoverySettings {
  /** The kind of registry. */
  type?: 'dns' | 'eureka' | 'consul' | 'nacos';
  /** How long to wait for one server before the next is asked. Default `3s`; `2s` for DNS. */
  timeout?: Duration;

  /** Eureka, Consul, Nacos: the registry's URL, or one for each of its servers. */
  url?: string | readonly string[];
  /** Eureka, Consul, Nacos: beats the `user:password@` of a URL. */
  username?: string;
  /** Goes with `username`. */
  password?: string;
  /** Eureka, Consul, Nacos: the certificates for the registry, in place of `defaults.tls`. */
  tls?: TlsSettings;
  /** DNS, Consul, Nacos: `https` holds for every instance. Default `http`. */
  scheme?: 'http' | 'https';
  /** Consul, Nacos: the namespace of the services. */
  namespace?: string;

  /** Eureka: call instances at their IP address rather than their host name. */
  preferIpAddress?: boolean;

  /** Consul: the ACL token. */
  token?: string;
  /** Consul: default the agent's own. */
  datacenter?: string;
  /** Consul: the admin partition. */
  partition?: string;
  /** Consul: only instances that have all of these tags. */
  tags?: string | readonly string[];

  /** Nacos: the group of the services. Default `DEFAULT_GROUP`. */
  group?: string;
  /** Nacos: only instances of these clusters. */
  clusters?: string | readonly string[];
  /** Nacos: the path that the server is under, when `url` has none. Default `/nacos`. */
  contextPath?: string;

  /** DNS: the name to look up, where `{service}` is the service id. Default `{service}`. */
  name?: string;
  /** DNS: the port of the instances. With it A and AAAA records are read, and without it SRV. */
  port?: number;
  /** DNS: read only this kind of record. */
  record?: 'A' | 'AAAA' | 'SRV';
  /** DNS: the name servers, each an IP address with an optional port. Default the system's. */
  servers?: string | readonly string[];
  /** DNS: the domains that complete a short name. Default the system's. */
  searchDomains?: string | readonly string[];
}

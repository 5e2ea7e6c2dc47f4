import { isIP } from 'node:net';
import type { DiscoverySettings } from '../../discovery/discovery-settings.js';
import { InvalidValueError } from '../../errors/coapi-error.js';
import type { DiscoveryClient } from '../../features/balancer/discovery-feed.js';
import {
  component,
  expected,
  flag,
  integer,
  list,
  oneOf,
  period,
  secret,
  text,
} from '../../schema/leaves.js';
import { leaf, section, type Output, type Section } from '../../schema/schema.js';
import { clientSchema } from '../client-settings.js';

/** It may hold a password, so no message quotes it. */
const registryUrl = leaf(
  (value): string => {
    const url = typeof value === 'string' && URL.canParse(value) ? new URL(value) : undefined;
    if (
      url &&
      /^https?:$/.test(url.protocol) &&
      !/[?#]/.test(url.href) &&
      !url.pathname.includes('@')
    ) {
      return url.href.replace(/\/+$/, '');
    }
    throw new InvalidValueError(
      'must be a URL that starts with http:// or https:// and has no query. ' +
        'Percent-encode a password in it, or set username and password.',
    );
  },
  { secret: true },
);

const nameServer = leaf((value): string => {
  const server = text.parse(value);
  const [, v6, v4, port = '53'] = /^(?:\[(.+)\]|([\d.]+))(?::(\d+))?$/.exec(server) ?? [];
  if (isIP(v6 ?? v4 ?? server) && Number(port) > 0 && Number(port) <= 65_535) return server;
  throw expected('an IP address with an optional port, such as 10.0.0.2 or [::1]:8600', value);
});

const dnsName = leaf((value): string => {
  const name = text.parse(value);
  if (/^([\p{L}\p{N}_-]+(\.|$))+$/u.test(name.replaceAll('{service}', 'x'))) return name;
  throw expected('a DNS name, with no scheme or port', value);
});

const token = leaf(
  (value): string => {
    const given = text.parse(value);
    if (/^[!-~]*$/.test(given)) return given;
    throw new InvalidValueError('must be printable ASCII, with no space or line break.');
  },
  { secret: true },
);

type DiscoveryClientClass = abstract new (...args: never[]) => DiscoveryClient;

export const discoverySchema = section<DiscoverySettings>()(
  {
    type: oneOf('dns', 'eureka', 'consul', 'nacos'),
    timeout: period,
    url: list(registryUrl),
    username: text,
    password: secret,
    tls: clientSchema.fields.tls as Section<Output<typeof clientSchema>['tls']>,
    scheme: oneOf('http', 'https'),
    namespace: text,
    preferIpAddress: flag,
    token,
    datacenter: text,
    partition: text,
    tags: list(text),
    group: text,
    clusters: list(text),
    contextPath: text,
    name: dnsName,
    port: integer(1, 65_535),
    record: oneOf('A', 'AAAA', 'SRV'),
    servers: list(nameServer),
    searchDomains: list(dnsName),
  },
  {
    discriminator: 'type',
    shorthand: 'type',
    component: component<DiscoveryClient | DiscoveryClientClass>('getInstances'),
  },
);

import type { DiscoverySettings } from './discovery-settings.js';

type Field = keyof DiscoverySettings;

const REGISTRY: Field[] = ['timeout', 'url', 'username', 'password', 'tls'];
const FIELDS: Record<NonNullable<DiscoverySettings['type']>, Field[]> = {
  dns: ['timeout', 'scheme', 'name', 'port', 'record', 'servers', 'searchDomains'],
  eureka: [...REGISTRY, 'preferIpAddress'],
  consul: [...REGISTRY, 'scheme', 'namespace', 'token', 'datacenter', 'partition', 'tags'],
  nacos: [...REGISTRY, 'scheme', 'namespace', 'group', 'clusters', 'contextPath'],
};
const EXAMPLE_URLS = {
  eureka: 'http://localhost:8761/eureka',
  consul: 'http://localhost:8500',
  nacos: 'http://localhost:8848/nacos',
};

/** What is missing from the merged settings, or has no meaning for their type. */
export function discoveryProblems(settings: DiscoverySettings, place: string): string[] {
  const { type, url, username, password, record, port } = settings;
  if (!type)
    return [`${place}.type is missing. Set it to one of ${Object.keys(FIELDS).join(', ')}.`];

  const own = FIELDS[type];
  const problems = (Object.keys(settings) as Field[])
    .filter((field) => field !== 'type' && settings[field] !== undefined && !own.includes(field))
    .map((field) => `${field} has no meaning for ${type}, which takes ${own.join(', ')}.`);

  if (type !== 'dns') {
    if (!url?.length) problems.push(`url is missing. Set it like ${EXAMPLE_URLS[type]}.`);
    if ((username === undefined) !== (password === undefined)) {
      const missing = username === undefined ? 'username' : 'password';
      problems.push(`${missing} is missing. Set both username and password, or neither.`);
    }
  } else if (record === 'SRV' && port !== undefined) {
    problems.push('port has no meaning for SRV records, which hold their own. Remove it.');
  } else if (record && record !== 'SRV' && port === undefined) {
    problems.push(`port is missing. ${record} records hold none: set it, or use SRV records.`);
  }
  return problems.map((problem) => `${place}.${problem}`);
}

import { BlockList, isIP } from 'node:net';
import { domainToASCII } from 'node:url';

type Matcher = (host: string, port: number) => boolean;

/** The entries of a list, which commas or spaces separate. */
export function splitNoProxy(list: string): string[] {
  return list.split(/[\s,]+/).filter(Boolean);
}

export function isNoProxyRule(entry: string): boolean {
  return matcherOf(entry) !== undefined;
}

/** Whether one of the entries says that the server is called directly. A bad entry matches nothing. */
export function bypassesProxy(entries: readonly string[], host: string, port: number): boolean {
  const name = host.replace(/\.$/, '');
  return entries.some((entry) => matcherOf(entry)?.(name, port));
}

function matcherOf(entry: string): Matcher | undefined {
  const [, bracketed, plain, port] = /^(?:\[(.+)]|([^:]+))(?::(\d+))?$/.exec(entry) ?? [];
  const pattern = bracketed ?? plain ?? entry.replace(/[[\]]/g, '');
  const matches = addressMatcher(pattern) ?? nameMatcher(pattern.toLowerCase());
  if (!matches || !port) return matches;
  return (host, actual) => actual === Number(port) && matches(host, actual);
}

function addressMatcher(pattern: string): Matcher | undefined {
  const [, address = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(pattern) ?? [];
  const familyOf = (ip: string): 'ipv4' | 'ipv6' => (isIP(ip) === 4 ? 'ipv4' : 'ipv6');
  const length = isIP(address) === 4 ? 32 : 128;
  if (!isIP(address) || Number(bits) > length) return undefined;
  const subnet = new BlockList();
  subnet.addSubnet(address, Number(bits ?? length), familyOf(address));
  return (host) => isIP(host) !== 0 && subnet.check(host, familyOf(host));
}

function nameMatcher(pattern: string): Matcher | undefined {
  if (pattern === '*') return () => true;
  const [, wildcard, written] = /^(\*?\.?)([^*/:@]+?)\.?$/.exec(pattern) ?? [];
  if (!written) return undefined;
  const name = /^[\w.-]+$/.test(written) ? written : domainToASCII(written);
  if (!name) return undefined;
  if (wildcard) return (host) => host.endsWith(wildcard.replace('*', '') + name);
  return (host) => host === name || (!isIP(host) && host.endsWith(`.${name}`));
}

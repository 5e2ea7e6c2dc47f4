import { unescape } from 'node:querystring';
import type { DiscoverySettings } from '../discovery.settings.js';
import type { Credentials } from './registry-server.js';

/** Where one server of a registry is, and who to be there. */
export interface RegistryAddress {
  readonly baseUrl: string;
  readonly credentials?: Credentials;
}

/** Takes the credentials out of a URL, and gives one with no path the registry's usual path. */
export function registryAddress(text: string, settings: DiscoverySettings): RegistryAddress {
  const url = new URL(text);
  const { type, contextPath = '/nacos' } = settings;
  if (url.pathname === '/' && type === 'eureka') url.pathname = '/eureka';
  if (url.pathname === '/' && type === 'nacos') url.pathname = contextPath;
  const { username = unescape(url.username), password = unescape(url.password) } = settings;
  return {
    baseUrl: url.origin + url.pathname.replace(/\/+$/, ''),
    credentials: username || password ? { username, password } : undefined,
  };
}

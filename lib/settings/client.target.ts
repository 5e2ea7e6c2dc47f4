import type { SettingMerger } from './setting.merger.js';
import type { Entry } from './setting.reader.js';

/**
 * Adds the sources of one layer to a client's settings, by the rules of its address: a `baseUrl` or
 * `serviceId` replaces those of weaker sources, and a `baseUrl` also the `loadBalanced` of weaker layers.
 */
export function addLayer(merger: SettingMerger, sources: readonly (readonly Entry[])[]): void {
  const sets = (entries: readonly Entry[], field: string): boolean =>
    entries.some(({ path }) => path[0] === field);
  if (sources.some((entries) => sets(entries, 'baseUrl'))) merger.delete('loadBalanced');
  for (const entries of sources) {
    if (sets(entries, 'serviceId')) merger.delete('baseUrl');
    merger.add(entries);
    if (sets(entries, 'baseUrl')) merger.delete('serviceId');
  }
}

/** The one URL that `baseUrl`, `serviceId` and `loadBalanced` come to. */
export function targetOf(settings: {
  baseUrl?: string;
  serviceId?: string;
  loadBalanced?: boolean;
}): string | undefined {
  const { baseUrl, serviceId, loadBalanced } = settings;
  if (baseUrl === undefined) return serviceId && `lb://${serviceId}`;
  if (!loadBalanced && !baseUrl.startsWith('lb:')) return baseUrl;
  // Scheme and port come from the instance.
  const { hostname, pathname } = new URL(baseUrl);
  return `lb://${hostname}${pathname.replace(/\/$/, '')}`;
}

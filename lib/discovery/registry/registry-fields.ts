import { CoApiError } from '../../errors/coapi.error.js';

/** The entries of an answer, each of which must have `field`. */
export function entriesWith<Entry>(field: keyof Entry & string, list: unknown): Entry[] {
  if (Array.isArray(list) && list.every((entry) => field in Object(entry))) return list as Entry[];
  throw new CoApiError('its answer is not a list of instances; check the type and the url');
}

/** The labels of an entry, as text. */
export function metadataOf(labels: unknown): Record<string, string> {
  const entries = typeof labels === 'object' ? Object.entries(labels ?? {}) : [];
  return Object.fromEntries(
    entries
      .filter(([, value]) => typeof value !== 'object')
      .map(([name, value]) => [name, String(value)]),
  );
}

/** Spring Cloud marks an https instance with the label `secure`. */
export function schemeOf(metadata: Record<string, string>, otherwise = 'http'): string {
  const secure = metadata.secure?.toLowerCase();
  if (secure === 'true') return 'https';
  // Spring Cloud Consul writes `secure=false` by default, so it must not undo a configured https.
  return otherwise;
}

/** A registry's own weight. Its default, 1, is left out so that a `weight` label can speak. */
export function weightOf(weight: unknown): number | undefined {
  return typeof weight === 'number' && weight > 0 && weight !== 1 ? weight : undefined;
}

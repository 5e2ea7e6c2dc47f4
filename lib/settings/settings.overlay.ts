import { InvalidValueError } from '../errors/invalid-value.error.js';
import type { Placeholders } from './placeholders.js';
import { clientSchema } from './schema/client.schema.js';
import { SettingMerger } from './setting.merger.js';
import { SettingReader } from './setting.reader.js';

/** Checks client settings and lays them over `base`. Throws an `InvalidValueError` with every mistake. */
export function overlaySettings<T extends object>(
  base: T,
  settings: object,
  placeholders?: Placeholders,
): T {
  if (Object.values(settings).every((value) => value === undefined)) return base;
  const problems = new Set<string>();
  const reader = new SettingReader((problem) => problems.add(problem), placeholders);
  const { entries } = reader.read(clientSchema, settings, { path: [], origin: '' });
  for (const { unresolved } of entries) if (unresolved) problems.add(unresolved);
  if (problems.size > 0) throw new InvalidValueError([...problems].join(' '));
  return new SettingMerger().add(entries).build(base);
}

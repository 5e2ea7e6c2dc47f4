import { InvalidValueError } from '../errors/coapi-error.js';
import { redactText } from '../errors/redaction.js';
import { MASK } from '../errors/sensitive-data.js';
import { clientSchema } from './client-settings.js';
import type { Placeholders } from './placeholders.js';
import { SettingMerger } from './setting-merger.js';
import { ON, SettingReader, type SettingEntry } from './setting-reader.js';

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

/** One setting as a line for the log: its value, unless that is secret, and where it came from. */
export function printEntry({ path, value, origin, schema }: SettingEntry): string {
  const hidden = schema.kind === 'leaf' && schema.secret && value !== null && value !== false;
  return `${path.join('.')} = ${hidden ? MASK : print(value)} (from ${origin})`;
}

function print(value: unknown): string {
  if (value === ON) return 'true';
  if (Array.isArray(value)) return `[${value.map(print).join(', ')}]`;
  if (typeof value === 'function') return value.name || 'a function';
  if (typeof value === 'object' && value !== null) {
    const { url } = value as { url?: unknown };
    return typeof url === 'string' ? print(url) : (value.constructor?.name ?? 'Object');
  }
  return typeof value === 'string' ? JSON.stringify(redactText(value)) : String(value);
}

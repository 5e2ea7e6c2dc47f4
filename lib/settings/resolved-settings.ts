import { InvalidValueError } from '../errors/coapi-error.js';
import { redactText } from '../errors/redaction.js';
import { MASK } from '../errors/sensitive-data.js';
import type { Section } from '../schema/schema.js';
import type { Placeholders } from './placeholders.js';
import { SettingMerger } from './setting-merger.js';
import { ON, SettingReader, type SettingEntry } from './setting-reader.js';

/** Settings that are checked and merged, with the entries that they were built from. */
export class ResolvedSettings<Values = Record<string, unknown>> {
  constructor(
    readonly schema: Section,
    readonly values: Values,
    readonly entries: readonly SettingEntry[] = [],
  ) {}

  /** Whether some source gave the setting, even if its value was refused. */
  has(key: string): boolean {
    return this.entries.some(({ path }) => path[0] === key);
  }

  /** Whether a value of the setting was refused. That has been reported, so it need not be again. */
  refused(key: string): boolean {
    return this.entries.some(({ path, unresolved }) => unresolved && path[0] === key);
  }

  /** These under further layers, the weakest first. Throws an `InvalidValueError` with every mistake. */
  overlay(layers: readonly object[], placeholders?: Placeholders): ResolvedSettings<Values> {
    const problems = new Set<string>();
    const read = layers.map((layer) => {
      const reader = new SettingReader((problem) => problems.add(problem), placeholders);
      return reader.read(this.schema, layer, { path: [], origin: '' }).entries;
    });
    const touched = ({ path: [key] }: SettingEntry): boolean =>
      read.some((entries) => entries.some(({ path }) => path[0] === key));
    const merger = new SettingMerger().add(this.entries.filter(touched));
    for (const entries of read) merger.add(entries);
    const { entries } = merger;
    for (const entry of entries) {
      if (entry.unresolved && !this.entries.includes(entry)) problems.add(entry.unresolved);
    }
    if (problems.size > 0) throw new InvalidValueError([...problems].join(' '));
    const values = Object.assign({}, this.values, merger.build());
    const others = this.entries.filter((entry) => !touched(entry));
    return new ResolvedSettings(this.schema, values, [...others, ...entries]);
  }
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

import type { CoApiSettings } from '../root.settings.js';
import { clientSchema, modeSchema } from './client.schema.js';
import { flag } from './leaves.js';
import { section, type Schema, type Section } from './schema.js';
import { serviceSchema } from './service.schema.js';

type Switches = Pick<CoApiSettings, 'mode' | 'debug' | 'discovery'> & { enabled?: boolean };

/** The settings at the top of the tree. */
export const rootSchema = section<Switches>()({
  enabled: flag,
  mode: modeSchema,
  debug: flag,
  discovery: serviceSchema.fields.discovery!,
});

/** The parts of the tree. `root` holds the keys that are in no other; a named part has one section a name. */
export const AREAS = {
  root: { schema: rootSchema, named: false },
  defaults: { schema: clientSchema, named: false },
  groups: { schema: clientSchema, named: true },
  clients: { schema: clientSchema, named: true },
  loadBalancer: { schema: serviceSchema, named: false },
  services: { schema: serviceSchema, named: true },
} satisfies Record<string, { schema: Section; named: boolean }>;

export type Area = keyof typeof AREAS;

/** A setting that has an env name. */
export interface DataSetting {
  readonly path: readonly string[];
  readonly schema: Schema;
}

/** Every setting of a section that text can give, sections before their fields. */
export function dataSettingsOf({ fields }: Section, parent: readonly string[] = []): DataSetting[] {
  return Object.entries(fields).flatMap(([name, schema]) => {
    if (schema.kind === 'leaf' && schema.codeOnly) return [];
    const path = [...parent, name];
    return [{ path, schema }, ...(schema.kind === 'section' ? dataSettingsOf(schema, path) : [])];
  });
}

import type { Section } from '../schema/schema.js';
import type { SettingReader } from './setting-reader.js';

/** The sections that a settings tree is made of. The core and the features give their fields. */
export interface TreeSchema {
  readonly root: Section;
  readonly client: Section;
  readonly service: Section;
}

/** The parts of the tree. `root` holds the keys that are in no other; a named part has one section a name. */
export const AREAS = {
  root: { section: 'root', named: false },
  defaults: { section: 'client', named: false },
  groups: { section: 'client', named: true },
  clients: { section: 'client', named: true },
  loadBalancer: { section: 'service', named: false },
  services: { section: 'service', named: true },
} satisfies Record<string, { section: keyof TreeSchema; named: boolean }>;

export type Area = keyof typeof AREAS;

export function sectionOf(schema: TreeSchema, area: Area): Section {
  return schema[AREAS[area].section];
}

/** One place that holds a whole settings tree: `forRoot`, loaded configuration, the environment. */
export interface SettingSource {
  /** Gives the reader what it has for an area, or for one name of a named area. */
  read(reader: SettingReader, area: Area, name: string): void;
  /** The names of a named area that nothing has read. */
  unreadNames(area: Area): string[];
  /** What it holds that belongs to nothing. `known` lists the names that exist. */
  warnings(
    known: (area: Area) => readonly string[],
    causeFor: (client: string) => string,
  ): string[];
}

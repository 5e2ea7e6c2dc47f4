import type { Area } from '../schema/areas.js';
import type { SettingReader } from '../setting.reader.js';

/** One place that holds a whole settings tree: `forRoot`, loaded configuration, the environment. */
export interface SettingSource {
  /** Gives the reader what it has for an area, or for one name of a named area. */
  read(reader: SettingReader, area: Area, name: string): void;
  /** The names of a named area that nothing has read. */
  unreadNames(area: Area): string[];
  /** What it holds that belongs to nothing. `known` lists the names that exist. */
  warnings(known: (area: Area) => readonly string[]): string[];
}

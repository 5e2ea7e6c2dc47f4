import type { ClientMode } from '../client/exchange-adapter.js';
import type { DiscoverySettings } from '../discovery/discovery-settings.js';
import type { DiscoveryClient } from '../features/balancer/discovery-feed.js';
import { serviceSchema, type BalancingSettings } from '../features/balancer/service-settings.js';
import { flag } from '../schema/leaves.js';
import { section, type Schema, type Section } from '../schema/schema.js';
import { clientSchema, modeSchema, type ClientSettings } from './client-settings.js';

/** The settings tree: the same in `forRoot` and under `coapi` in `ConfigService`. */
export interface CoApiSettings {
  /** The mode of clients that set none. Default `auto`. */
  mode?: ClientMode;
  /** Logs each client's settings at start-up, and each attempt. */
  debug?: boolean;
  /** For every client. */
  defaults?: ClientSettings;
  /** For the clients whose `group` names them. */
  groups?: Readonly<Record<string, ClientSettings>>;
  /** By client name. */
  clients?: Readonly<Record<string, ClientSettings>>;
  /** For every service. */
  loadBalancer?: ServiceSettings;
  /** By service id. */
  services?: Readonly<Record<string, ServiceSettings>>;
  /** Finds the instances of services that list none. */
  discovery?: ServiceSettings['discovery'];
}

/** The settings of one service under `services`, or the defaults of all under `loadBalancer`. */
export interface ServiceSettings extends BalancingSettings {
  /** Where the instances come from when none are listed. Default: the root's `discovery`. */
  discovery?:
    DiscoverySettings | DiscoveryClient | (abstract new (...args: never[]) => DiscoveryClient);
}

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

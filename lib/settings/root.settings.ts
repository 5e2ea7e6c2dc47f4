import type { ClientMode } from '../proxy/adapter/http-exchange-adapter.js';
import type { ClientSettings } from './client.settings.js';
import type { ServiceSettings } from './service.settings.js';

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

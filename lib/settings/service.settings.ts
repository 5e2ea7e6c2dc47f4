import type { DiscoverySettings } from '../discovery/discovery.settings.js';
import type { BalancingSettings } from '../load-balancer/balancing.settings.js';
import type { DiscoveryClient } from '../load-balancer/discovery-client.js';

/** The settings of one service under `services`, or the defaults of all under `loadBalancer`. */
export interface ServiceSettings extends BalancingSettings {
  /** Where the instances come from when none are listed. Default: the root's `discovery`. */
  discovery?:
    DiscoverySettings | DiscoveryClient | (abstract new (...args: never[]) => DiscoveryClient);
}

export type { DiscoverySettings } from './discovery.settings.js';

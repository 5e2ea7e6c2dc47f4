export type { DiscoveryClient, InstanceList } from './discovery-client.js';
export type { ChoiceMessage, EjectionMessage, OutcomeMessage } from './load-balancer.channels.js';
export { LoadBalancerClient } from './load-balancer.client.js';
export type { ChoiceContext, LoadBalancerStrategy } from './load-balancer.strategy.js';
export type { InstanceStatus, ResolvedInstance, ServiceInstance } from './service-instance.js';
export type {
  EjectionSettings,
  HealthCheckSettings,
  HintSettings,
  StickySessionSettings,
  SubsetSettings,
} from './balancing.settings.js';

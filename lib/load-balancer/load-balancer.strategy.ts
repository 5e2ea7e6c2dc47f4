import type { ClientRequest } from '../http/client-request.js';
import type { ResolvedInstance } from './service-instance.js';

/** What an instance is being chosen for. */
export interface ChoiceContext {
  readonly serviceId: string;
  /** Missing when the choice is made through the `LoadBalancerClient`. */
  readonly request?: ClientRequest;
}

/** Your own way to pick an instance. */
export interface LoadBalancerStrategy {
  /**
   * Returns one of `instances`: those left by ejection, the filters and the call's earlier attempts.
   * The list is never empty, and is the same array from call to call until the pool changes.
   */
  choose(instances: readonly ResolvedInstance[], context: ChoiceContext): ResolvedInstance;
}

export type StrategyName = 'round-robin' | 'random' | 'weighted' | 'least-loaded';

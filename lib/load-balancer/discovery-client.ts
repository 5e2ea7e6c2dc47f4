import type { Observable } from 'rxjs';
import type { ServiceInstance } from './service-instance.js';

/** The instances of a service, each as a URL or in full. */
export type InstanceList = readonly (string | ServiceInstance)[];

/** Finds the instances of a service. */
export interface DiscoveryClient {
  /**
   * Asked again every `refresh`, except while an Observable stays open: that pushes its updates.
   * Fail when the registry cannot be reached, so that the last good list stays in use.
   */
  getInstances(serviceId: string): InstanceList | Promise<InstanceList> | Observable<InstanceList>;
}

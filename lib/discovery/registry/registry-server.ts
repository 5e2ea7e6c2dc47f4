import type { ServiceInstance } from '../../load-balancer/service-instance.js';

/** One server of a registry that speaks HTTP. `Entry` is its own record of an instance. */
export interface RegistryServer<Entry> {
  /** The healthy entries of a service. */
  entriesOf(serviceId: string): Promise<readonly Entry[]>;
  /** Throws an `InvalidValueError` for an entry that cannot be called. */
  toInstance(entry: Entry): ServiceInstance;
}

/** A user name and its password. */
export interface Credentials {
  readonly username: string;
  readonly password: string;
}

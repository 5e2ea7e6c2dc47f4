/** One running copy of a service. */
export interface ServiceInstance {
  /** Scheme, host and port, and a base path if the instance has one. */
  readonly url: string;
  /** What a sticky session's cookie names. Default `host:port`. */
  readonly id?: string;
  /** Its share of calls under the `weighted` strategy. Default `metadata.weight`, or 1. */
  readonly weight?: number;
  /** Default `metadata.zone`. */
  readonly zone?: string;
  /** Free labels. The `hint` filter reads `hint`. */
  readonly metadata?: Readonly<Record<string, string>>;
}

/** An instance with its defaults filled in. Its URL has no trailing slash. */
export interface ResolvedInstance extends ServiceInstance {
  readonly id: string;
  readonly weight: number;
  readonly metadata: Readonly<Record<string, string>>;
}

/** An instance as the balancer sees it at one moment. */
export interface InstanceStatus extends ResolvedInstance {
  /** `ejected` lasts until a trial call succeeds, and `unhealthy` until a health check does. */
  readonly state: 'up' | 'ejected' | 'unhealthy';
  /** Requests that it has not answered yet. */
  readonly inFlight: number;
}

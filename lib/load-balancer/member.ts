import type { InstanceStatus, ResolvedInstance } from './service-instance.js';

/** An instance in a pool, with what has been learned of it. */
export class Member {
  /** An ejected instance is `out`, then `due` for a trial call, then on `trial` while that runs. */
  standing: 'in' | 'out' | 'due' | 'trial' = 'in';
  /** Changes with each ejection, trial and return: an attempt begun before one is not counted. */
  epoch = 0;
  /** Failed attempts in a row. */
  failures = 0;
  /** How long its latest ejection lasts, and when that ends. */
  outFor = 0;
  outUntil = 0;
  /** The latest health check passed, or there has been none. */
  healthy = true;
  inFlight = 0;
  /** Recent milliseconds to a good answer; 0 until there has been one. */
  latency = 0;
  /** The recent share of attempts without a good answer. */
  errorRate = 0;
  measuredAt = -Infinity;
  /** Comparisons that it has lost under `least-loaded` since it last won. */
  passedOver = 0;
  /** Its place in this process's order of preference for a subset. */
  rank: number | undefined;

  constructor(public instance: ResolvedInstance) {}

  get available(): boolean {
    return this.healthy && (this.standing === 'in' || this.standing === 'due');
  }

  get status(): InstanceStatus {
    const state = !this.healthy ? 'unhealthy' : this.standing === 'in' ? 'up' : 'ejected';
    return { ...this.instance, state, inFlight: this.inFlight };
  }
}

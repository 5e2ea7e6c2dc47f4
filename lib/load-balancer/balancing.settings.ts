import type { Duration } from '../contract/duration.js';
import type { InstanceList } from './discovery-client.js';
import type { LoadBalancerStrategy, StrategyName } from './load-balancer.strategy.js';

/** When a failing instance sits out, and for how long. */
export interface EjectionSettings<Time = Duration> {
  /** Timeouts, broken connections or 502, 503 and 504 answers in a row. Default 3. */
  failures?: number;
  /** The first time out of the pool. It doubles with each failed trial. Default `1s`. */
  duration?: Time;
  /** Default `30s`, or `duration` if that is longer. */
  maxDuration?: Time;
}

/** A GET to each instance, which must answer 2xx. */
export interface HealthCheckSettings<Time = Duration> {
  /** Default `/health`. */
  path?: string;
  /** Default `25s`. */
  interval?: Time;
  /** Default `5s`. */
  timeout?: Time;
  /** A management port. Default: the instance's own. */
  port?: number;
}

/** Prefers the instances whose `metadata.hint` is the request's hint. */
export interface HintSettings {
  /** The hint of a request without the header. */
  value?: string;
  /** Default `X-SC-LB-Hint`. */
  header?: string;
}

/** Prefers the instance whose id is in a cookie of the call, or of the inbound request. */
export interface StickySessionSettings {
  /** Default `sc-lb-instance-id`. */
  cookie?: string;
  /** Sends the chosen instance its own id in that cookie. Default `false`. */
  addCookie?: boolean;
}

/** Limits this process to some of a large service's instances. */
export interface SubsetSettings {
  /** Default 100. */
  size?: number;
  /** Processes with the same id use the same subset. Default: the host name. */
  instanceId?: string;
}

/** How calls are spread over the instances of a service. */
export interface BalancingSettings {
  /** A fixed list. It beats discovery. */
  instances?: InstanceList | string;
  /** How often discovery is asked. Default `30s`. */
  refresh?: Duration;
  /** Default `round-robin`. */
  strategy?:
    StrategyName | LoadBalancerStrategy | (abstract new (...args: never[]) => LoadBalancerStrategy);
  /** On by default. */
  ejection?: boolean | EjectionSettings;
  /** Off by default. Text is the path. */
  healthCheck?: boolean | string | HealthCheckSettings;
  /** This application's zone. Instances in it are preferred. */
  zone?: string;
  /** Off by default. Text is the hint. */
  hint?: boolean | string | HintSettings;
  /** Off by default. */
  stickySession?: boolean | StickySessionSettings;
  /** Off by default. A number is the size. */
  subset?: boolean | number | SubsetSettings;
  /** Adds `X-Forwarded-Host` and `X-Forwarded-Proto`. Off by default. */
  xForwarded?: boolean;
}

/** The settings as checked and merged: times are milliseconds, and defaults are missing. */
export interface BalancingOptions {
  readonly refresh?: number;
  readonly ejection?: false | EjectionSettings<number>;
  readonly healthCheck?: false | HealthCheckSettings<number>;
  readonly zone?: string;
  readonly hint?: false | HintSettings;
  readonly stickySession?: false | StickySessionSettings;
  readonly subset?: false | SubsetSettings;
  readonly xForwarded?: boolean;
}

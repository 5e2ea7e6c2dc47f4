export type { CircuitBreakerSettings } from './circuit-breaker.settings.js';
export type { CircuitMessage, RetryMessage } from './resilience.channels.js';

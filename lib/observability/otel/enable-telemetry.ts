import { metrics, trace, type MeterProvider, type TracerProvider } from '@opentelemetry/api';
import { attemptHook } from '../attempt.hooks.js';
import { TelemetryInterceptor } from './telemetry.interceptor.js';

/** Where spans and measurements go. Each defaults to the globally registered provider. */
export interface TelemetryOptions {
  tracerProvider?: TracerProvider;
  meterProvider?: MeterProvider;
}

/**
 * Gives every attempt of every client a span, trace headers and a duration measurement.
 * A second call replaces the first. Returns the function that turns it off.
 */
export function enableTelemetry({
  tracerProvider,
  meterProvider,
}: TelemetryOptions = {}): () => void {
  const interceptor = new TelemetryInterceptor(
    tracerProvider ?? trace.getTracerProvider(),
    () => meterProvider ?? metrics.getMeterProvider(),
  );
  attemptHook.interceptor = interceptor;
  return () => {
    if (attemptHook.interceptor === interceptor) attemptHook.interceptor = undefined;
  };
}

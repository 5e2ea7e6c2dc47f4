export { enableTelemetry, type TelemetryOptions } from './enable-telemetry.js';

// Calls a server under OpenTelemetry's own instrumentations, which cannot patch modules inside Jest.
// For each message { url, settings, own } it makes three calls at once, and answers with the spans.
import 'reflect-metadata';
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { trace } from '@opentelemetry/api';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
new UndiciInstrumentation().enable();
new HttpInstrumentation().enable();
createRequire(import.meta.url)('node:http');
syncBuiltinESMExports();

const { closeClient, createClient, GetExchange, PathVariable, remote } =
  await import('../../lib/index.js');
const { enableTelemetry } = await import('../../lib/features/telemetry/otel.js');

class Api {
  @GetExchange('/{caller}') get(@PathVariable('caller') caller): Promise<unknown> {
    return remote(caller);
  }
}

process.on('message', async ({ url, settings: { throughAxios, ...settings }, own }) => {
  exporter.reset();
  const disable = own ? enableTelemetry() : undefined;
  const customizers = throughAxios ? [() => {}] : [];
  const api = createClient(Api, { baseUrl: url, mode: 'sync', customizers, ...settings });
  const call = (caller) =>
    trace
      .getTracer('app')
      .startActiveSpan(caller, (span) => api.get(caller).finally(() => span.end()));
  await Promise.all(['a', 'b', 'c'].map(call));
  await closeClient(api);
  disable?.();
  process.send(
    exporter.getFinishedSpans().map((span) => ({
      ...span.spanContext(),
      name: span.name,
      kind: span.kind,
      scope: span.instrumentationScope.name,
      parent: span.parentSpanContext?.spanId,
    })),
  );
});
process.on('disconnect', () => process.exit());
process.send('ready');

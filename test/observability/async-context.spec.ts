import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { context, propagation, trace } from '@opentelemetry/api';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { ExpirableToken, GetExchange, remote } from 'nestjs-coapi';
import { enableTelemetry } from 'nestjs-coapi/otel';
import { EchoApi, stopClock } from '../auth/support.js';
import { until } from '../load-balancer/support.js';
import { clientOf } from '../support/app.js';
import { certificates } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { PROTOCOLS, startSecureServer } from '../support/http2.js';
import { THROUGH_AXIOS } from '../support/paths.js';
import { json, startServer } from '../support/server.js';

const storage = new AsyncLocalStorage();
const TRACE = 'a'.repeat(32);
const [CALLER, NOBODY] = [['caller', TRACE, 'a'], Array(3).fill(undefined)];

/** The store, the trace and the baggage of the running code. */
const ambient = () => [
  storage.getStore(),
  trace.getActiveSpan()?.spanContext().traceId,
  propagation.getActiveBaggage()?.getEntry('tenant').value,
];

function asCaller(call) {
  const traced = trace.setSpanContext(context.active(), {
    traceId: TRACE,
    spanId: 'b'.repeat(16),
    traceFlags: 1,
  });
  const baggage = propagation.createBaggage({ tenant: { value: 'a' } });
  return storage.run('caller', () => context.with(propagation.setBaggage(traced, baggage), call));
}

/** Whether a request has the caller's trace, and its baggage. */
const marksOf = ({ headers }) => [
  headers.traceparent?.includes(TRACE) ?? false,
  'baggage' in headers,
];

beforeEach(() => {
  const disable = enableTelemetry();
  new NodeTracerProvider().register();
  onCleanup(() => [disable(), trace.disable(), context.disable(), propagation.disable()]);
});

describe.each([{}, THROUGH_AXIOS])('with %j, the context of a call', (path) => {
  test('does not reach the discovery polls that it starts', async () => {
    const [server, seen] = [await startServer(), []];
    const discovery = { getInstances: () => (seen.push(ambient()), [server.url]) };
    const api = clientOf(
      EchoApi,
      { serviceId: 's', ...path },
      { services: { s: { discovery, refresh: 5 } } },
    );
    await asCaller(() => api.get());
    await until(() => seen.length >= 3);
    expect(seen.slice(0, 3)).toEqual(Array(3).fill(NOBODY));
    expect(marksOf(server.last)).toEqual([true, true]);
  });

  test('does not reach the registry', async () => {
    const server = await startServer();
    const instance = {
      hostName: '127.0.0.1',
      status: 'UP',
      port: { $: server.port, '@enabled': 'true' },
    };
    const registry = await startServer((_request, response) =>
      json(response, { application: { instance: [instance] } }),
    );
    const services = { s: { discovery: { type: 'eureka', url: registry.url }, refresh: 5 } };
    const api = clientOf(EchoApi, { serviceId: 's', ...path }, { services });
    await asCaller(() => api.get());
    await until(() => registry.requests.length >= 3);
    expect(registry.requests.slice(0, 3).map(marksOf)).toEqual(Array(3).fill([false, false]));
  });

  test('does not reach the health checks that it starts', async () => {
    const seen = [];
    const send = async ({ path }) => {
      seen.push([path, ambient()[0], ambient()[1] === TRACE, ambient()[2]]);
      return { status: 204, headers: {}, body: Buffer.alloc(0) };
    };
    const services = { s: { instances: ['http://127.0.0.1'], healthCheck: { interval: 5 } } };
    const api = clientOf(EchoApi, { serviceId: 's', transport: { send }, ...path }, { services });
    await asCaller(() => api.get());
    await until(() => seen.length >= 4);
    const check = ['/health', undefined, false, undefined];
    expect(seen.slice(0, 4).sort()).toEqual([['/echo', 'caller', true, 'a'], check, check, check]);
  });

  test.each([
    ['does not reach the refresh of a token for all', undefined, NOBODY],
    ['reaches the refresh of a token by key', () => 'user', CALLER],
  ])('%s', async (_name, key, expected) => {
    const [server, advance, seen] = [await startServer(), stopClock(), []];
    const getToken = () => (seen.push(ambient()), new ExpirableToken('t', Date.now() + 600_000));
    const auth = { type: 'bearer', provider: { getToken }, key };
    const api = clientOf(EchoApi, { baseUrl: server.url, auth, ...path });
    await api.get();
    advance(590_000);
    await asCaller(() => api.get());
    expect(seen.slice(1)).toEqual([expected]);
  });
});

test.each([...PROTOCOLS, ['Axios', THROUGH_AXIOS]])(
  "on %s, a stream's listeners run in their caller's context on a reused connection",
  async (_name, path) => {
    class Files {
      @GetExchange('/file', { responseType: 'stream' }) download(): Promise<any> {
        return remote();
      }
    }
    let open;
    const server = await startSecureServer((_request, response) =>
      (open = response).write('first'),
    );
    const tls = { ca: (await certificates()).ca };
    const api = clientOf(Files, { baseUrl: server.url, tls, maxConnections: 1, ...path });
    const read = async () => {
      const [stream, seen] = [await api.download(), []];
      // The second chunk is asked for by the first, so it comes in an event of the connection.
      stream.once('data', () => open.end('second'));
      for (const event of ['data', 'end']) stream.on(event, () => seen.push(storage.getStore()));
      await once(stream, 'end');
      return seen;
    };
    for (const caller of 'ab')
      expect(await storage.run(caller, read)).toEqual(Array(3).fill(caller));
    expect(server.sockets).toHaveLength(1);
  },
);

import { Pool, type Dispatcher } from 'undici';
import { CoApiArgumentError } from '../../errors/argument.error.js';
import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';
import type { ResponseHeaders } from '../headers.js';
import { Attempt } from './attempt.js';
import type { ConnectionSettings } from './connection.settings.js';
import { Connector } from './connector.js';
import { Router, targetOf, type Route } from './router.js';
import type { Transport } from './transport.js';
import { uploadOf } from './upload.js';

const POOLS_BEFORE_SWEEP = 64;

/** The default transport: undici's lowest-level API, with one pool an origin. */
export class UndiciTransport implements Transport {
  readonly #pools = new Map<string, Pool>();
  readonly #router: Router;
  #connector: Connector | undefined;
  #connectTimeout = 0;
  #sweepAt = POOLS_BEFORE_SWEEP;

  constructor(private readonly settings: ConnectionSettings) {
    this.#router = new Router(settings.proxy);
  }

  send(request: ClientRequest): Promise<ClientResponse> {
    return new Promise((resolve, reject) => {
      const route = this.#router.route(request);
      const { call } = request;
      if (call.nodeOptions?.proxy === false && (route.tunnel || route.headers)) {
        const reason =
          "the Axios option proxy needs transport: 'node'. Or use the client's own `proxy` setting.";
        throw new CoApiArgumentError(reason, call.describe(request));
      }
      this.#connectTimeout = call.settings.connectTimeout;
      const attempt = new Attempt(request, resolve, reject);
      const { body, headers } = uploadOf(attempt);
      const options = {
        method: request.method,
        path: targetOf(route, request.path),
        headers: route.headers ? { ...route.headers, ...headers } : headers,
        body,
      };
      (this.#pools.get(route.origin) ?? this.#open(route)).dispatch(options, new Handler(attempt));
    });
  }

  async close(): Promise<void> {
    const closing = [...this.#pools.values()].map((pool) => pool.destroy());
    this.#pools.clear();
    this.#connector?.close();
    await Promise.all(closing);
  }

  #open(route: Route): Pool {
    if (this.#pools.size >= this.#sweepAt) this.#sweep();
    const connector = (this.#connector ??= new Connector(this.settings));
    const pool = new Pool(route.origin, {
      connections: this.settings.maxConnections,
      // undici's own timers are too coarse, and the attempt has its own.
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: (_options, done) =>
        void connector.connect(route, this.#connectTimeout).then(
          (socket) => done(null, socket),
          (error: Error) => done(error, null),
        ),
    });
    this.#pools.set(route.origin, pool);
    return pool;
  }

  /** Instances come and go, and `@RequestUrl` may name any host, so unused pools must not pile up. */
  #sweep(): void {
    for (const [origin, pool] of this.#pools) {
      if (pool.stats.size > 0 || pool.stats.connected > 0) continue;
      this.#pools.delete(origin);
      void pool.destroy();
    }
    this.#sweepAt = Math.max(POOLS_BEFORE_SWEEP, this.#pools.size * 2);
  }
}

class Handler implements Dispatcher.DispatchHandler {
  constructor(private readonly attempt: Attempt) {}

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.attempt.control(controller);
    this.attempt.sending();
  }

  onResponseStart(_controller: unknown, status: number, headers: ResponseHeaders): void {
    this.attempt.head(status, headers);
  }

  onResponseData(_controller: unknown, chunk: Buffer): void {
    this.attempt.data(chunk);
  }

  onResponseEnd(): void {
    this.attempt.end();
  }

  onResponseError(_controller: unknown, error: Error): void {
    this.attempt.error(error);
  }
}

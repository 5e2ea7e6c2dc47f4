import { CoApiArgumentError } from '../../errors/argument.error.js';
import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';
import type { ConnectionSettings } from './connection.settings.js';
import { Connector } from './connector.js';
import { Http1Pool } from './http1.pool.js';
import { Http2Pool } from './http2.pool.js';
import { RoutedAttempt, type Pool, type PoolContext } from './pool.js';
import { Router, type Route } from './router.js';
import type { Transport } from './transport.js';

const MAX_REMEMBERED = 4096;

/**
 * The default transport: undici for HTTP/1.1, and `node:http2`. undici 7's own HTTP/2 takes a
 * connection for each call, and fails the calls in flight when a server retires a connection.
 */
export class UndiciTransport implements Transport {
  /** By their route's key. A pool leaves when it is empty, as instances come and go. */
  readonly #http1Pools = new Map<string, Pool>();
  readonly #http2Pools = new Map<string, Pool>();
  /** The keys of the routes whose server has turned HTTP/2 down. */
  readonly #http1Only = new Set<string>();
  readonly #router: Router;
  readonly #connector: Connector;

  constructor(private readonly settings: ConnectionSettings) {
    this.#router = new Router(settings);
    this.#connector = new Connector(settings);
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
      this.#poolFor(route).send(new RoutedAttempt(route, request, resolve, reject));
    });
  }

  async close(): Promise<void> {
    const pools = [...this.#http2Pools.values(), ...this.#http1Pools.values()];
    const closing = pools.map(async (pool) => pool.close());
    this.#connector.close();
    await Promise.all(closing);
  }

  #poolFor(route: Route): Pool {
    const http2 = route.http2 !== undefined && !this.#http1Only.has(route.key);
    const pools = http2 ? this.#http2Pools : this.#http1Pools;
    const known = pools.get(route.key);
    if (known) return known;
    const context: PoolContext = {
      settings: this.settings,
      connector: this.#connector,
      onEmpty: () => pools.get(route.key) === pool && pools.delete(route.key),
    };
    const pool: Pool = http2
      ? new Http2Pool(route, context, (attempt) => this.#downgrade(route, attempt))
      : new Http1Pool(route, context);
    pools.set(route.key, pool);
    return pool;
  }

  #downgrade(route: Route, attempt: RoutedAttempt | undefined): void {
    if (this.#http1Only.size >= MAX_REMEMBERED) this.#http1Only.clear();
    this.#http1Only.add(route.key);
    if (attempt) this.#poolFor(route).send(attempt);
  }
}

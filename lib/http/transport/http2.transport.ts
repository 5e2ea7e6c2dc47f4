import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';
import { Attempt } from './attempt.js';
import type { ConnectionSettings } from './connection.settings.js';
import { Connector } from './connector.js';
import { exchange } from './http2.exchange.js';
import { Http2Pool } from './http2.pool.js';
import { Router, targetOf, type Route } from './router.js';
import type { Transport } from './transport.js';
import { UndiciTransport } from './undici.transport.js';

const MAX_REMEMBERED = 4096;

/**
 * HTTP/2 where TLS offers it, and undici elsewhere. undici 7's own HTTP/2 takes a connection for
 * each call, and fails the calls in flight when a server retires a connection in good order.
 */
export class Http2Transport implements Transport {
  readonly #http1: UndiciTransport;
  readonly #http1Origins = new Set<string>();
  readonly #pool: Http2Pool;
  readonly #router: Router;
  #connector: Connector | undefined;

  constructor(private readonly settings: ConnectionSettings) {
    this.#http1 = new UndiciTransport({ ...settings, http2: false });
    this.#pool = new Http2Pool(settings.maxConnections);
    this.#router = new Router(settings.proxy);
  }

  async send(request: ClientRequest): Promise<ClientResponse> {
    const route = this.#router.route(request);
    const offered = route.peer.protocol === 'https:' && !route.headers;
    // That transport says why it cannot honour Axios's `proxy: false`.
    const refused = route.tunnel && request.call.nodeOptions?.proxy === false;
    if (offered && !refused && !this.#http1Origins.has(route.origin)) {
      const response = await this.#sendShared(request, route);
      if (response) return response;
      if (this.#http1Origins.size >= MAX_REMEMBERED) this.#http1Origins.clear();
      this.#http1Origins.add(route.origin);
    }
    return this.#http1.send(request);
  }

  close(): Promise<void> {
    this.#connector?.close();
    this.#pool.close();
    return this.#http1.close();
  }

  /** Resolves to nothing, with nothing sent, if the server has no HTTP/2. */
  #sendShared(request: ClientRequest, route: Route): Promise<ClientResponse | undefined> {
    return new Promise((resolve, reject) => {
      const attempt = new Attempt(request, resolve, reject);
      const connector = (this.#connector ??= new Connector(this.settings));
      const { connectTimeout } = request.call.settings;
      const connection = this.#pool.acquire(route.origin, () =>
        connector.connect(route, connectTimeout),
      );
      const release = (): void => connection.release();
      let wanted = true;
      attempt.control({ pause() {}, resume() {}, abort: () => (wanted = false) });
      connection.ready
        .then((session) => {
          if (session && wanted) {
            const path = targetOf(route, request.path);
            return void exchange(attempt, path, session, connection).once('close', release);
          }
          release();
          attempt.finish();
          resolve(undefined);
        })
        .catch((error: unknown) => {
          release();
          attempt.error(error);
        });
    });
  }
}

import { Http1Connection, type Http1Owner } from './http1.connection.js';
import { AttemptQueue, type Pool, type PoolContext, type RoutedAttempt } from './pool.js';
import type { Route } from './router.js';
import { clientClosedError } from './transport-failure.js';

/**
 * The HTTP/1.1 connections to one server. undici's own pool cannot take a cancelled request out of
 * its queue, nor tell which socket a request has.
 */
export class Http1Pool implements Pool, Http1Owner {
  readonly #connections = new Set<Http1Connection>();
  /** The one that was used last goes first, so that spare ones can time out. */
  readonly #idle: Http1Connection[] = [];
  readonly #waiting = new AttemptQueue();

  constructor(
    private readonly route: Route,
    private readonly context: PoolContext,
  ) {}

  send(attempt: RoutedAttempt): void {
    const connection = this.#waiting.size === 0 ? this.#take() : undefined;
    if (connection) connection.send(attempt);
    else this.#waiting.push(attempt);
  }

  release(connection: Http1Connection): void {
    this.#idle.push(connection);
    if (this.#waiting.size > 0) queueMicrotask(this.#serve);
  }

  remove(connection: Http1Connection): void {
    if (!this.#connections.delete(connection)) return;
    const index = this.#idle.indexOf(connection);
    if (index >= 0) this.#idle.splice(index, 1);
    queueMicrotask(this.#serve);
  }

  async close(): Promise<void> {
    this.#waiting.failAll(clientClosedError());
    await Promise.all([...this.#connections].map((each) => each.destroy(clientClosedError())));
  }

  #take(): Http1Connection | undefined {
    const { maxConnections = Infinity } = this.context.settings;
    if (this.#idle.length > 0 || this.#connections.size >= maxConnections) return this.#idle.pop();
    const connection = new Http1Connection(this.route, this.context, this);
    this.#connections.add(connection);
    return connection;
  }

  /** Runs in a microtask, when undici is done with the request that has just ended. */
  readonly #serve = (): void => {
    for (let connection; this.#waiting.size > 0 && (connection = this.#take());) {
      connection.send(this.#waiting.shift()!);
    }
    if (this.#connections.size === 0) this.context.onEmpty();
  };
}

import { Http2Connection, type Http2Owner, type Refusal } from './http2.connection.js';
import { AttemptQueue, type Pool, type PoolContext, type RoutedAttempt } from './pool.js';
import type { Route } from './router.js';
import { clientClosedError, codedError } from './transport-failure.js';
import { Upload } from './upload.js';

/** After so many, the server is taken to mean it, and the retry loop backs off. */
const MAX_REFUSALS = 5;

/** The HTTP/2 connections to one server. An attempt waits here until one of them has room for it. */
export class Http2Pool implements Pool, Http2Owner {
  readonly #connections = new Set<Http2Connection>();
  readonly #waiting = new AttemptQueue();
  /** Those that the server did not take have waited longest, so they go first. */
  readonly #refused = new AttemptQueue();
  #connectTimeout = 0;

  constructor(
    private readonly route: Route,
    private readonly context: PoolContext,
    /** Notes that the server wants HTTP/1.1, and sends the attempt that way. */
    private readonly useHttp1: (attempt?: RoutedAttempt) => void,
  ) {}

  send(attempt: RoutedAttempt): void {
    this.#connectTimeout = attempt.request.call.settings.connectTimeout;
    this.#waiting.push(attempt);
    this.serve();
  }

  serve(): void {
    for (const connection of this.#connections) {
      while (this.#queued > 0 && connection.hasRoom()) connection.send(this.#next()!);
    }
    while (this.#needsConnection()) {
      this.#connections.add(
        new Http2Connection(this.route, this.context, this, this.#connectTimeout),
      );
    }
    if (this.#connections.size === 0) this.context.onEmpty();
  }

  repeat(attempt: RoutedAttempt, refusal: Refusal): void {
    attempt.untaken();
    if (attempt.over) return;
    const { body } = attempt;
    if (refusal === 'refused') attempt.refusals++;
    if (refusal === 'http1' && this.route.http2 === 'always') {
      const reason = "the server asks for HTTP/1.1. Change http2 from 'always' to true";
      attempt.error(codedError('ERR_HTTP_1_1_REQUIRED', reason));
    } else if (attempt.refusals > MAX_REFUSALS || (body instanceof Upload && !body.rewindable)) {
      attempt.error(codedError('ERR_HTTP2_REFUSED_STREAM', 'the server refused the request'));
    } else if (refusal === 'http1') {
      this.useHttp1(attempt);
    } else {
      this.#refused.push(attempt);
    }
  }

  downgrade(): void {
    if (this.route.http2 === 'always') return;
    this.useHttp1();
    for (let attempt; (attempt = this.#next());) this.useHttp1(attempt);
  }

  remove(connection: Http2Connection, failure?: unknown): void {
    this.#connections.delete(connection);
    if (failure !== undefined) {
      // A server may limit connections. Those that it has accepted will serve the queue.
      if ([...this.#connections].some(({ state }) => state !== 'retired')) return;
      this.#failAll(failure);
    }
    this.serve();
  }

  close(): void {
    this.#failAll(clientClosedError());
    for (const connection of this.#connections) connection.destroy(clientClosedError());
  }

  get #queued(): number {
    return this.#refused.size + this.#waiting.size;
  }

  #next(): RoutedAttempt | undefined {
    return this.#refused.shift() ?? this.#waiting.shift();
  }

  #failAll(error: unknown): void {
    this.#refused.failAll(error);
    this.#waiting.failAll(error);
  }

  /** The number of connections at most doubles at a time: streams often come free sooner. */
  #needsConnection(): boolean {
    if (this.#queued === 0) return false;
    let [opening, full, streamsEach] = [0, 0, Infinity];
    for (const { state, streams } of this.#connections) {
      if (state === 'connecting') opening++;
      if (state === 'connecting' || state === 'retired') continue;
      // It will have room in a moment, or its server takes no stream for now.
      if (state === 'checking' || streams === 0) return false;
      full++;
      streamsEach = streams;
    }
    if (opening + full >= (this.context.settings.maxConnections ?? Infinity)) return false;
    return opening === 0 || (opening < full && this.#queued > opening * streamsEach);
  }
}

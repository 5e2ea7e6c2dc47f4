import type { Endpoint } from './endpoint.js';
import { Http2Connection, type Http2Owner, type Refusal } from './http2-connection.js';
import { TransferQueue, type Pool, type PoolContext } from './pool.js';
import type { PooledTransfer } from './transfer.js';
import { clientClosedError, codedError } from './transport-failure.js';
import { Upload } from './upload.js';

/** After so many, the server is taken to mean it, and the retry loop backs off. */
const MAX_REFUSALS = 5;

/** The HTTP/2 connections to one server. A transfer waits here until one of them has room for it. */
export class Http2Pool implements Pool, Http2Owner {
  readonly #connections = new Set<Http2Connection>();
  readonly #waiting = new TransferQueue();
  /** Those that the server did not take have waited longest, so they go first. */
  readonly #refused = new TransferQueue();
  #connectTimeout = 0;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly context: PoolContext,
    /** Notes that the server wants HTTP/1.1, and sends the transfer that way. */
    private readonly useHttp1: (transfer?: PooledTransfer) => void,
  ) {}

  send(transfer: PooledTransfer): void {
    this.#connectTimeout = transfer.request.call.settings.connectTimeout;
    // The wait for the first connection is the server's time.
    for (const { state } of this.#connections) if (state !== 'connecting') transfer.setQueued(true);
    this.#waiting.push(transfer);
    this.serve();
  }

  serve(): void {
    for (const connection of this.#connections) {
      while (this.#queued > 0 && connection.hasRoom()) connection.send(this.#next()!);
    }
    while (this.#needsConnection()) {
      this.#connections.add(
        new Http2Connection(this.endpoint, this.context, this, this.#connectTimeout),
      );
    }
    if (this.#connections.size === 0) this.context.onEmpty();
  }

  repeat(transfer: PooledTransfer, refusal: Refusal): void {
    transfer.untaken();
    if (transfer.over) return;
    const { body } = transfer;
    if (refusal === 'refused') transfer.refusals++;
    if (refusal === 'http1' && this.endpoint.http2 === 'always') {
      const reason = "the server asks for HTTP/1.1. Change http2 from 'always' to true";
      transfer.error(codedError('ERR_HTTP_1_1_REQUIRED', reason));
    } else if (transfer.refusals > MAX_REFUSALS || (body instanceof Upload && !body.rewindable)) {
      transfer.error(codedError('ERR_HTTP2_REFUSED_STREAM', 'the server refused the request'));
    } else if (refusal === 'http1') {
      this.useHttp1(transfer);
    } else {
      this.#refused.push(transfer);
    }
  }

  downgrade(): void {
    if (this.endpoint.http2 === 'always') return;
    this.useHttp1();
    for (let transfer; (transfer = this.#next());) this.useHttp1(transfer);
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

  #next(): PooledTransfer | undefined {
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

import { CoApiTimeoutError } from '../../errors/timeout.error.js';
import { Cancellation } from '../cancellation.js';
import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';
import { normalizeResponseHeaders, type ResponseHeaders } from '../headers.js';
import { createSink, type BodySink, type SinkOwner } from './body.sink.js';
import { transportFailure } from './transport-failure.js';

/** A transport's handle on a request in flight. */
export interface Flow {
  pause(): void;
  resume(): void;
  abort(reason: Error): void;
}

const ABANDONED = new Error('The request was abandoned');

/**
 * One request and its response, from the events of a transport. Cancellation, the read timeout,
 * limits and decompression live here, so that they are the same on every transport.
 */
export class Attempt implements SinkOwner {
  #flow: Flow | undefined;
  #sink: BodySink | undefined;
  #silence: NodeJS.Timeout | undefined;
  #unfollow: (() => void) | undefined;
  #sent = false;
  #paused = false;
  #received = false;
  #over = false;
  readonly #onAbort = (reason: unknown): void => this.abandon(reason, true);

  constructor(
    readonly request: ClientRequest,
    readonly respond: (response: ClientResponse) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    request.call.throwIfAborted();
    request.ownSignal?.throwIfAborted();
    request.call.addListener(this.#onAbort);
    if (request.ownSignal) {
      const own = new Cancellation();
      own.addListener(this.#onAbort);
      this.#unfollow = own.follow(request.ownSignal);
    }
  }

  /** The transport can control the request from now on. */
  control(flow: Flow): void {
    this.#flow = flow;
    if (this.#over) flow.abort(ABANDONED);
  }

  /** There is a connection, so from now on the request may have arrived. */
  sending(): void {
    if (!this.#sent && !this.#over) this.request.call.departures++;
    this.#sent = true;
    this.expectProgress();
  }

  /** Starts the read timeout afresh. */
  expectProgress(): void {
    const { readTimeout } = this.request.call.settings;
    if (readTimeout === 0 || this.#over || this.#paused || this.#received || !this.#sent) return;
    if (this.#silence) return void this.#silence.refresh();
    this.#silence = setTimeout(() => {
      const info = this.request.call.describe(this.request);
      this.abandon(new CoApiTimeoutError('readTimeout', readTimeout, info));
    }, readTimeout);
  }

  /** Stops the read timeout while it is this side that keeps the other waiting. */
  expectNothing(): void {
    clearTimeout(this.#silence);
    this.#silence = undefined;
  }

  head(status: number, headers: ResponseHeaders): void {
    if (this.#over || status < 200) return;
    this.sending();
    this.#sink = createSink(this, this.request, status, normalizeResponseHeaders(headers));
  }

  data(chunk: Buffer): void {
    if (this.#over) return;
    if (this.#sink!.write(chunk)) return this.expectProgress();
    this.#paused = true;
    this.expectNothing();
    this.#flow?.pause();
  }

  resume(): void {
    if (!this.#paused || this.#over || this.#received) return;
    this.#paused = false;
    this.expectProgress();
    this.#flow?.resume();
  }

  end(): void {
    if (this.#over) return;
    this.#received = true;
    this.expectNothing();
    this.#sink!.end();
  }

  /** The transport failed. */
  error(error: unknown): void {
    if (!this.#over && !this.#received)
      this.abandon(transportFailure(error, this.request, this.#sent));
  }

  /** The transport failed, and knows after all that the server did not take the request. */
  refused(error: unknown): void {
    if (this.#over || this.#sink) return this.error(error);
    if (this.#sent) this.request.call.departures--;
    this.abandon(transportFailure(error, this.request, false));
  }

  /** Gives up: closes the connection and tells the caller. `atOnce` drops what it has not read yet. */
  abandon(error: unknown, atOnce = false): void {
    if (this.#over) return;
    this.finish();
    if (!this.#sink?.fail(error, atOnce)) this.reject(error);
    if (!this.#received) this.#flow?.abort(ABANDONED);
  }

  finish(): void {
    this.#over = true;
    this.expectNothing();
    this.request.call.removeListener(this.#onAbort);
    this.#unfollow?.();
  }
}

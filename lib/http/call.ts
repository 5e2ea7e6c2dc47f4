import type { Readable } from 'node:stream';
import type { AxiosRequestConfig } from 'axios';
import { CoApiTimeoutError, CoApiUnavailableError, type CallInfo } from '../errors/call-errors.js';
import { Cancellation } from './cancellation.js';
import type { ClientRequest, Operation } from './client-request.js';
import type { InboundRequest } from './context.js';
import { NO_SPELLINGS, withSpellings } from './headers.js';

/** The settings that may differ from one call to the next. Times are milliseconds; 0 is no limit. */
export interface CallSettings {
  readonly timeout: number;
  readonly connectTimeout: number;
  readonly readTimeout: number;
  readonly maxResponseSize: number;
  readonly maxItemSize: number;
  readonly maxRedirects: number;
  readonly acceptStatus: readonly number[];
  readonly version?: string;
  /** The merged `retry` setting. Only the retry loop knows its shape. */
  readonly retry?: unknown;
}

/** What the attempts of one call share. It is aborted by the caller or by the deadline. */
export class Call extends Cancellation {
  /** Requests handed to the transport so far. */
  attempts = 0;
  /** Requests that may have reached a server. */
  departures = 0;
  /** The most recent request, as complete as it got. Errors are described by it. */
  request: ClientRequest | undefined;
  /** A successful response's body is handed over as a stream. */
  streaming = false;
  /** That stream, once it is there. The call can be cancelled until it closes. */
  download: Readable | undefined;
  /** The request that the app was serving when the call was made. */
  inbound: InboundRequest | undefined;
  /** Options that only Axios's Node adapter can honour. */
  nodeOptions: AxiosRequestConfig | undefined;
  /** How the names of its headers were written. */
  spellings = NO_SPELLINGS;
  /** The latest attempt was redirected: it did arrive, and its outcome is another URL's. */
  redirected = false;
  /** The call has been replayed after a 401. */
  reauthenticated = false;
  /** The load balancer's notes, for itself and for the retry loop. */
  routing: CallRouting | undefined;
  /** When the call times out, by `performance.now()`. */
  deadline = Infinity;
  /** It was the deadline that aborted the call. */
  timedOut = false;

  constructor(
    readonly operation: Operation,
    public settings: CallSettings,
  ) {
    super();
  }

  /** The call as errors name it. */
  describe(request = this.request): CallInfo {
    return {
      client: this.operation.client,
      operation: this.operation.method,
      method: request?.method ?? '',
      url: request?.url ?? '',
      attempts: this.attempts,
      sent: this.departures > 0,
    };
  }

  /** Notes how these header names are written, so that HTTP/1.1 sends them so. */
  spell(names: Iterable<string | undefined>): void {
    this.spellings = withSpellings(this.spellings, names);
  }

  /** Whether the status is a result instead of an error. */
  accepts(status: number): boolean {
    return (status >= 200 && status < 300) || this.settings.acceptStatus.includes(status);
  }

  /** Starts the `timeout`, if there is one. The caller clears the timer. */
  startDeadline(): NodeJS.Timeout | undefined {
    const { timeout } = this.settings;
    if (timeout === 0) return undefined;
    this.deadline = Math.min(this.deadline, performance.now() + timeout);
    return setTimeout(expire, timeout, this);
  }
}

/** Where the attempts of a balanced call went. */
export interface CallRouting {
  /** The instance of each attempt so far, in order. */
  readonly tried: unknown[];
  /** After a failed attempt: an instance that is up and that the call has not tried exists. */
  untried: boolean;
  /** After a failed attempt: its instance is out of the pool. */
  ejected: boolean;
  /** Set by the retry loop: the next attempt goes to the last instance again. */
  stay: boolean;
}

function expire(call: Call): void {
  call.timedOut = true;
  call.abort(new CoApiTimeoutError('timeout', call.settings.timeout, call.describe()));
}

/** How long closing waits for calls in flight before it cancels them. */
const GRACE_PERIOD = 2000;

/** Runs a client's calls against their deadlines and signals, and sees them out when it closes. */
export class CallSupervisor {
  /** Not a `Set`: its discarded tables would keep finished calls alive into the old generation. */
  readonly #slots: (Call | undefined)[] = [];
  readonly #freeSlots: number[] = [];
  #closing: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;

  /** Rejects on an abort or at the deadline, even if `work` never settles. */
  run<T>(call: Call, signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#closing) throw closedError(call);
      const unfollow = signal && call.follow(signal);
      const timer = call.startDeadline();
      let slot: number | undefined = this.#freeSlots.pop() ?? this.#slots.length;
      this.#slots[slot] = call;

      const finish = (): void => {
        if (slot === undefined) return;
        this.#release(slot);
        slot = undefined;
        clearTimeout(timer);
        if (unfollow && call.download?.closed === false) call.download.once('close', unfollow);
        else unfollow?.();
      };
      const fail = (error: unknown): void => {
        finish();
        reject(error);
      };
      try {
        call.throwIfAborted();
        call.addListener(fail);
        work().then((result) => {
          finish();
          resolve(result);
        }, fail);
      } catch (error) {
        fail(error);
      }
    });
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#drain());
  }

  async #drain(): Promise<void> {
    if (this.#freeSlots.length === this.#slots.length) return;
    const timer = setTimeout(() => {
      for (const call of this.#slots)
        call?.abort(
          new CoApiUnavailableError('the client was closed before the call ended', call.describe()),
        );
    }, GRACE_PERIOD);
    await new Promise<void>((resolve) => (this.#onIdle = resolve));
    clearTimeout(timer);
  }

  #release(slot: number): void {
    this.#slots[slot] = undefined;
    if (this.#freeSlots.push(slot) === this.#slots.length) this.#onIdle?.();
  }
}

function closedError(call: Call): CoApiUnavailableError {
  return new CoApiUnavailableError('the client has been closed', call.describe());
}

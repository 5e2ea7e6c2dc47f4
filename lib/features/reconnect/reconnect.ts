import { channel } from 'node:diagnostics_channel';
import { CALL_HOOKS, defineFeature, type Invocation } from '../../client/feature.js';
import { keepFirstRequest } from '../../client/request/first-request.js';
import {
  CoApiAuthError,
  CoApiNetworkError,
  CoApiResponseError,
  CoApiTimeoutError,
  CoApiUnavailableError,
} from '../../errors/call-errors.js';
import type { Call } from '../../http/call.js';
import { Cancellation, unlessAborted } from '../../http/cancellation.js';
import type { RequestDraft } from '../../http/request-draft.js';
import { retryAfter } from '../../http/retry-after.js';
import { EVENT_PROGRESS, EventProgress } from '../../http/stream/server-sent-event.js';

/** Published on `coapi:reconnect` when a broken event stream is about to be resumed. */
export interface ReconnectMessage {
  /** The client's name. */
  readonly client: string;
  /** The name of the contract's method. */
  readonly operation: string;
  /** The wait before it, in milliseconds. */
  readonly delay: number;
}

const reconnectChannel = channel('coapi:reconnect');

const TRIES = 10;
/** The wait when the server has named none, and the longest that failed tries double it to. */
const FIRST_WAIT = 1000;
const LONGEST_WAIT = 30_000;
/** A connection that has lasted this long was no failed try, even if it brought no event. */
const STABLE = 10_000;
const MAX_TIMER = 2 ** 31 - 1;

type Events = AsyncIterableIterator<unknown>;

/** Resumes an event stream after its last event. Each connection is a call of its own. */
export const reconnect = defineFeature({
  key: 'reconnect',
  stage: 'result',
  create(context) {
    let closing: Cancellation | undefined;
    return (_setting, { operation, options: { reconnect: tries, responseType, paginate } }) => {
      if (!tries || paginate || (responseType !== 'events' && responseType !== 'items'))
        return undefined;
      if (!closing) context.onClose(() => closing!.abort(undefined));
      closing ??= new Cancellation();
      const announce = (delay: number): void =>
        reconnectChannel.publish({
          client: operation.client,
          operation: operation.method,
          delay,
        } satisfies ReconnectMessage);
      return (invocation, next) =>
        new Resumption(invocation, next, closing!, announce).open(tries === true ? TRIES : tries);
    };
  },
});

class Resumption {
  readonly #progress = new EventProgress();
  /** Aborted when the consumer leaves. */
  readonly #left = new AbortController();
  readonly #asFirst = keepFirstRequest();
  #events: Events | undefined;
  #draft!: RequestDraft;
  #first: Call | undefined;

  constructor(
    private readonly invocation: Invocation,
    private readonly next: () => Promise<unknown>,
    private readonly closing: Cancellation,
    private readonly announce: (delay: number) => void,
  ) {
    invocation.context.set(EVENT_PROGRESS, this.#progress);
    invocation.context.set(CALL_HOOKS, { prepare: (call, draft) => this.#prepare(call, draft) });
    invocation.cancellation.addListener((reason) => this.#left.abort(reason));
  }

  async open(tries: number): Promise<Events | undefined> {
    this.#events = (await this.next()) as Events | undefined;
    if (!this.#events) return undefined;
    const all = this.#read(tries);
    const events: Events = {
      next: () => all.next(),
      // A generator that has not started, or that waits, would not get to its clean-up.
      return: () => {
        this.#left.abort(LEFT);
        void this.#events?.return!().catch(() => {});
        return all.return(undefined);
      },
      [Symbol.asyncIterator]: () => events,
    };
    return events;
  }

  #prepare(call: Call, draft: RequestDraft): void {
    const { lastId } = this.#progress;
    this.#asFirst(draft);
    if (this.#first) call.acceptOnlySuccess();
    this.#first ??= call;
    // It is the same operation, so it keeps the key that `idempotencyKey` has made.
    const key = this.#first.request?.headers['idempotency-key'];
    if (key) draft.headers['idempotency-key'] ??= key;
    this.#draft = draft;
    draft.signal = draft.signal
      ? AbortSignal.any([draft.signal, this.#left.signal])
      : this.#left.signal;
    if (lastId === undefined) return;
    // The id travels as UTF-8. An empty one stands for none.
    const bytes = Buffer.from(lastId.replace(/\p{Cc}/gu, '')).toString('latin1');
    draft.headers['last-event-id'] = bytes.replace(/^ +| +$/g, '') || null;
  }

  async *#read(tries: number): AsyncGenerator<unknown> {
    const progress = this.#progress;
    for (let failed = 0; ;) {
      const startedAt = performance.now();
      progress.failure = undefined;
      try {
        this.#events ??= (await this.next()) as Events | undefined;
        for await (const event of this.#events ?? []) {
          failed = 0;
          yield event;
        }
        return;
      } catch (error) {
        if (this.#left.signal.reason === LEFT) return;
        if (this.#events && performance.now() - startedAt >= STABLE) failed = 0;
        const cause = progress.failure ?? error;
        const goesOn =
          failed < tries && this.#mayResume(cause) && (await this.#pause(failed++, cause));
        if (this.#left.signal.reason === LEFT) return;
        if (!goesOn) throw this.invocation.mapError(error);
        this.#events = undefined;
      }
    }
  }

  /** With no id to go on from, another POST would start the work again. */
  #mayResume(cause: unknown): boolean {
    const { parsing, lastId } = this.#progress;
    if (!parsing || !(lastId || this.#draft.method === 'GET')) return false;
    if (cause instanceof CoApiResponseError)
      return cause.status >= 500 || [408, 429].includes(cause.status);
    // With a code, the authorization server has refused, and is not merely down.
    if (cause instanceof CoApiAuthError)
      return !cause.code || /^(temporarily_unavailable|server_error)$/.test(cause.code);
    return [CoApiNetworkError, CoApiTimeoutError, CoApiUnavailableError].some(
      (type) => cause instanceof type,
    );
  }

  /** Tells whether the client is still open after it. */
  async #pause(failed: number, cause: unknown): Promise<boolean> {
    const { retry = FIRST_WAIT } = this.#progress;
    const backoff = failed && Math.min(Math.max(retry, 100) * 2 ** failed, LONGEST_WAIT);
    const asked = cause instanceof CoApiResponseError ? retryAfter(cause.headers) : undefined;
    const delay = Math.min(Math.max(retry, backoff, asked ?? 0), MAX_TIMER);
    if (this.closing.aborted || Object(cause).code === 'ERR_CLIENT_CLOSED') return false;
    this.announce(delay);
    let timer: NodeJS.Timeout | undefined;
    const waited = new Promise((resolve) => (timer = setTimeout(resolve, delay)));
    try {
      await unlessAborted(waited, this.closing, this.#draft.signal);
      return true;
    } catch (reason) {
      if (this.closing.aborted || reason === LEFT) return false;
      throw reason;
    } finally {
      clearTimeout(timer);
    }
  }
}

const LEFT = new DOMException('The consumer has left.', 'AbortError');

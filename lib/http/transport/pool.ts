import type { EventEmitter } from 'node:events';
import { Attempt } from './attempt.js';
import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';
import type { ConnectionSettings } from './connection.settings.js';
import type { Connector } from './connector.js';
import type { Route } from './router.js';

/** An attempt that knows where it goes. */
export class RoutedAttempt extends Attempt {
  /** How often an HTTP/2 server has turned it away. */
  refusals = 0;

  constructor(
    readonly route: Route,
    request: ClientRequest,
    respond: (response: ClientResponse) => void,
    reject: (error: unknown) => void,
  ) {
    super(request, respond, reject);
  }
}

/** The connections of the routes that have one key. */
export interface Pool {
  send(attempt: RoutedAttempt): void;
  close(): void | Promise<void>;
}

/** What a pool gets from its transport. */
export interface PoolContext {
  readonly settings: ConnectionSettings;
  readonly connector: Connector;
  /** The pool has no connection and no attempt left. */
  onEmpty(): void;
}

/** Hands what any listener of a connection throws to `fail`, whoever added it. It would end the process. */
export function guardListeners(emitter: EventEmitter, fail: (error: Error) => void): void {
  const emit = emitter.emit.bind(emitter);
  emitter.emit = (event, ...args) => {
    try {
      return emit(event, ...args);
    } catch (error) {
      fail(error as Error);
      return true;
    }
  };
}

interface Link {
  readonly attempt: RoutedAttempt;
  previous: Link | undefined;
  next: Link | undefined;
}

/** The attempts that wait for a connection, in order. One that is cancelled leaves at once. */
export class AttemptQueue {
  size = 0;
  #first: Link | undefined;
  #last: Link | undefined;

  push(attempt: RoutedAttempt): void {
    const link: Link = { attempt, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = link;
    else this.#first = link;
    this.#last = link;
    this.size++;
    attempt.control({ abort: () => this.#remove(link) });
  }

  shift(): RoutedAttempt | undefined {
    const link = this.#first;
    if (link) this.#remove(link);
    return link?.attempt;
  }

  failAll(error: unknown): void {
    for (let attempt; (attempt = this.shift());) attempt.error(error);
  }

  #remove(link: Link): void {
    const { previous, next } = link;
    if (!previous && this.#first !== link) return;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    link.previous = link.next = undefined;
    this.size--;
  }
}

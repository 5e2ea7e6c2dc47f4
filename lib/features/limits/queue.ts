import { CoApiUnavailableError } from '../../errors/call-errors.js';
import { Cancellation } from '../../http/cancellation.js';
import type { ClientRequest } from '../../http/client-request.js';

/** Errors that say nothing of the server: the call's turn would have come too late. */
const refusals = new WeakSet<object>();

export function tooLate(request: ClientRequest, why: string): CoApiUnavailableError {
  const error = new CoApiUnavailableError(
    `${why}, so its turn cannot come within its timeout. Raise that, or make fewer calls`,
    request.call.describe(request),
  );
  refusals.add(error);
  return error;
}

/** Whether a limit of this process has held the call back. */
export function isRefusedByLimit(error: unknown): boolean {
  return refusals.has(Object(error));
}

/** A request in a queue. */
export interface Waiter<T> {
  readonly request: ClientRequest;
  /** Each takes it out of the queue. */
  admit(grant: T): void;
  refuse(error: unknown): void;
}

interface Link<T> extends Waiter<T> {
  previous?: Link<T>;
  next?: Link<T>;
}

/** Requests that wait for their turn, in order. One that is cancelled leaves at once. */
export class Queue<T> {
  size = 0;
  #first: Link<T> | undefined;
  #last: Link<T> | undefined;

  /** `onEmpty` runs when the last one has left. */
  constructor(private readonly onEmpty?: () => void) {}

  get first(): Waiter<T> | undefined {
    return this.#first;
  }

  /** The present waiter may leave on the way. */
  *[Symbol.iterator](): Iterator<Waiter<T>> {
    for (let link = this.#first, next; link; link = next) {
      next = link.next;
      yield link;
    }
  }

  join(request: ClientRequest): Promise<T> {
    const { call, signal } = request.state;
    return new Promise((resolve, reject) => {
      call.throwIfAborted();
      signal?.throwIfAborted();
      let waiting = true;
      const leave = (): void => {
        if (!waiting) return;
        waiting = false;
        call.removeListener(link.refuse);
        unfollow?.();
        this.#remove(link);
      };
      const link: Link<T> = {
        request,
        admit: (grant) => (leave(), resolve(grant)),
        refuse: (error) => (leave(), reject(error)),
        previous: this.#last,
        next: undefined,
      };
      const own = signal && new Cancellation();
      own?.addListener(link.refuse);
      const unfollow = own?.follow(signal!);
      call.addListener(link.refuse);
      if (this.#last) this.#last.next = link;
      else this.#first = link;
      this.#last = link;
      this.size++;
    });
  }

  #remove({ previous, next }: Link<T>): void {
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    if (--this.size === 0) this.onEmpty?.();
  }
}

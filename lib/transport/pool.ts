import type { EventEmitter } from 'node:events';
import type { ConnectionSettings } from './connection-settings.js';
import type { Connector } from './connector.js';
import type { PooledTransfer } from './transfer.js';

/** The connections that endpoints with the same key share. */
export interface Pool {
  send(transfer: PooledTransfer): void;
  close(): void | Promise<void>;
}

/** What a pool gets from its transport. */
export interface PoolContext {
  readonly settings: ConnectionSettings;
  readonly connector: Connector;
  /** The pool has no connection and no transfer left. */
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
  readonly transfer: PooledTransfer;
  previous: Link | undefined;
  next: Link | undefined;
}

/** The transfers that wait for a connection, in order. One that is cancelled leaves at once. */
export class TransferQueue {
  size = 0;
  #first: Link | undefined;
  #last: Link | undefined;

  push(transfer: PooledTransfer): void {
    const link: Link = { transfer, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = link;
    else this.#first = link;
    this.#last = link;
    this.size++;
    transfer.control({ abort: () => this.#remove(link) });
  }

  shift(): PooledTransfer | undefined {
    const link = this.#first;
    if (link) this.#remove(link);
    link?.transfer.setQueued(false);
    return link?.transfer;
  }

  failAll(error: unknown): void {
    for (let transfer; (transfer = this.shift());) transfer.error(error);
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

import { CoApiUnavailableError } from '../errors/unavailable.error.js';
import type { Call } from '../http/call.js';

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

import { CoApiUnavailableError } from '../errors/unavailable.error.js';
import type { Call } from '../http/call.js';

/** How long closing waits for calls in flight before it cancels them. */
const GRACE_PERIOD = 2000;

/** Runs a client's calls against their deadlines and signals, and sees them out when it closes. */
export class CallSupervisor {
  readonly #running = new Set<Call>();
  #closed = false;
  #onIdle: (() => void) | undefined;

  async run<T>(call: Call, signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    if (this.#closed) throw closedError(call);
    const unfollow = signal && call.follow(signal);
    this.#running.add(call);
    try {
      return await call.run(work);
    } finally {
      this.#running.delete(call);
      if (this.#running.size === 0) this.#onIdle?.();
      if (unfollow && call.download?.closed === false) call.download.once('close', unfollow);
      else unfollow?.();
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    if (this.#running.size === 0) return;
    const timer = setTimeout(() => {
      for (const call of this.#running) call.abort(closedError(call));
    }, GRACE_PERIOD);
    await new Promise<void>((resolve) => (this.#onIdle = resolve));
    clearTimeout(timer);
  }
}

function closedError(call: Call): CoApiUnavailableError {
  return new CoApiUnavailableError('the client has been closed', call.describe());
}

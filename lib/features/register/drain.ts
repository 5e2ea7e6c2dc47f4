import type { IncomingMessage, Server, ServerResponse } from 'node:http';

/** With no request for so many milliseconds, the callers are taken to have moved on. */
const QUIET = 1000;

/** Keeps a server open for the callers whose list of instances is not fresh yet. */
export class Drain {
  #latestRequest = -Infinity;
  #leaving = false;

  constructor(server: Server) {
    server.prependListener('request', (request: IncomingMessage, response: ServerResponse) => {
      this.#latestRequest = performance.now();
      // A kept connection would be cut in the end, perhaps just as a POST is written to it.
      if (this.#leaving && request.httpVersionMajor === 1) response.shouldKeepAlive = false;
    });
  }

  /** Resolves once `left` has and the requests have stopped, or at most `limit` milliseconds after it. */
  async after(left: Promise<void>, limit: number): Promise<void> {
    this.#leaving = true;
    await left;
    const end = performance.now() + limit;
    for (;;) {
      const wait = Math.min(end, this.#latestRequest + QUIET) - performance.now();
      if (wait <= 0) return;
      await new Promise((resolve) => setTimeout(resolve, wait));
    }
  }
}

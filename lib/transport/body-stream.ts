import type { AsyncResource } from 'node:async_hooks';
import { Readable } from 'node:stream';

/** A streamed response's body. What arrived before a failure can still be read. */
export class BodyStream extends Readable {
  #failure: { error: unknown } | undefined;

  constructor(
    /** The context that its listeners run in. */
    private readonly scope: AsyncResource,
    private readonly onDemand: () => void,
    private readonly onDestroy: () => void,
  ) {
    super({ highWaterMark: 64 * 1024 });
    // A failure before the caller listens must not crash the process. Reading reports it.
    this.on('error', () => {});
  }

  /** Fails the stream once its buffer has been read. */
  failAfterBuffer(error: unknown): void {
    this.#failure = { error };
    if (this.readableLength === 0) this.destroy(error as Error);
  }

  override read(size?: number): unknown {
    const chunk: unknown = super.read(size);
    const starved = this.readableLength === 0 || (chunk === null && size !== 0);
    if (this.#failure && starved) this.destroy(this.#failure.error as Error);
    return chunk;
  }

  /** A listener that throws on a chunk fails this stream, not the socket's callback that it runs in. */
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    try {
      return this.scope.runInAsyncScope(() => super.emit(event, ...args));
    } catch (error) {
      if (event !== 'data' && event !== 'readable') throw error;
      this.destroy((error ?? new Error('a listener threw')) as Error);
      return true;
    }
  }

  override _read(): void {
    this.onDemand();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.onDestroy();
    done(error);
  }
}

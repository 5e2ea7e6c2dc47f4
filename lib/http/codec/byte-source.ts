import { PassThrough, Readable, Stream } from 'node:stream';
import { types } from 'node:util';
import { isObservable, Subscription, type Observable } from 'rxjs';
import { InvalidValueError } from '../../errors/coapi-error.js';
import { describeFailure } from '../../errors/redaction.js';
import { toText } from './text-value.js';

/** The value as a `Buffer`, if it is bytes. */
export function asBytes(value: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(value))
    return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return types.isAnyArrayBuffer(value) ? Buffer.from(value) : undefined;
}

/** The value as a `Buffer`, if it is bytes or text. */
export function asChunk(value: unknown): Buffer | undefined {
  return typeof value === 'string' ? Buffer.from(value) : asBytes(value);
}

/** The value as a Node stream, if it is a stream of any kind, an async iterable or an Observable. */
export function asStream(value: unknown): Readable | undefined {
  const stream = toReadable(value);
  // An error before the upload starts must not crash the process. Reading reports it.
  return stream?.on('error', (error: unknown) => {
    // A reader would take an error event with no error for the end.
    if (error) stream.destroy(error as Error);
    else stream.emit('error', failure(error));
  });
}

/**
 * Keeps a stream from ending the process while nobody reads it, as one of a missing file would. It
 * may be the value, or lie `depth` levels down in its lists and fields. Reading reports the error.
 */
export function shieldStreams(value: unknown, depth = 2): void {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return;
  if (value instanceof Stream) value.on('error', ignore);
  else if (depth > 0) for (const item of Object.values(value)) shieldStreams(item, depth - 1);
}

function ignore(): void {}

/** Streams take a falsy error for success. */
function failure(error: unknown): Error {
  return (error as Error | undefined) || new Error('it gave no reason');
}

function toReadable(value: unknown): Readable | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (value instanceof Readable) return value;
  if (Symbol.asyncIterator in value) return fromIterable(value as AsyncIterable<unknown>);
  if (isObservable(value)) return fromObservable(value);
  if (typeof (value as Partial<Readable>).pipe !== 'function') return undefined;
  return new OldStreamCopy(value as Readable);
}

function fromIterable(source: AsyncIterable<unknown>): Readable {
  try {
    return Readable.from(source);
  } catch (error) {
    throw streamFailed(error);
  }
}

/** The error for a source that failed before anything was sent. */
export function streamFailed(error: unknown): InvalidValueError {
  return new InvalidValueError(`the stream failed: ${describeFailure(error)}`);
}

/** The bytes of a stream of the oldest kind, such as the `form-data` package makes. */
class OldStreamCopy extends PassThrough {
  constructor(private readonly source: Readable) {
    super();
    source.on('error', (error) => this.destroy(failure(error)));
    source.pipe(this);
  }

  /** Such a source writes any value, and from callbacks in which nothing catches. */
  override write(chunk: unknown): boolean {
    try {
      return super.write(asBytes(chunk) ?? (typeof chunk === 'string' ? chunk : toText(chunk)));
    } catch (error) {
      this.destroy(failure(error));
      return false;
    }
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.writableEnded) this.source.destroy?.();
    done(error);
  }
}

function fromObservable(source: Observable<unknown>): Readable {
  let subscription: Subscription | undefined;
  return new Readable({
    objectMode: true,
    read() {
      if (subscription) return;
      subscription = new Subscription();
      // RxJS throws what an observer throws again, from a timer.
      const push = (item: unknown): void => {
        try {
          this.push(item);
        } catch (error) {
          this.destroy(failure(error));
        }
      };
      const observer = {
        next: (item: unknown) =>
          item === null ? this.destroy(new Error('it emitted null')) : push(item),
        error: (error: unknown) => this.destroy(failure(error)),
        complete: () => push(null),
      };
      subscription.add(source.subscribe(observer));
    },
    // Node catches what is thrown here, as by a teardown, and not in a listener for `close`.
    destroy(error, done) {
      subscription?.unsubscribe();
      done(error);
    },
  });
}

/** A byte stream of `chunks` that takes its sources with it when it is destroyed. */
export function deriveStream(chunks: AsyncIterable<Uint8Array>, sources: Readable[]): Readable {
  const iterator = chunks[Symbol.asyncIterator]();
  // Readable.from would wait for a silent source before it let go of it.
  return new Readable({
    read() {
      const pull = (): void =>
        void iterator
          .next()
          .then(({ done, value }) =>
            done ? this.push(null) : value.length > 0 ? this.push(value) : pull(),
          )
          .catch((error: unknown) => this.destroy(failure(error)));
      pull();
    },
    destroy(error, done) {
      for (const source of sources) source.destroy();
      iterator.return?.().catch(() => {});
      done(error);
    },
  }).on('error', () => {});
}

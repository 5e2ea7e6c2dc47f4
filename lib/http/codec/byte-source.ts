import { PassThrough, Readable } from 'node:stream';
import { types } from 'node:util';
import { isObservable, type Observable } from 'rxjs';

/** The value as a `Buffer`, if it is bytes. */
export function asBytes(value: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(value))
    return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return types.isAnyArrayBuffer(value) ? Buffer.from(value) : undefined;
}

/** The value as a Node stream, if it is a stream of any kind, an async iterable or an Observable. */
export function asStream(value: unknown): Readable | undefined {
  const stream = toReadable(value);
  // An error before the upload starts must not crash the process. Reading reports it.
  return stream?.on('error', () => {});
}

function toReadable(value: unknown): Readable | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (value instanceof Readable) return value;
  if (Symbol.asyncIterator in value) return Readable.from(value as AsyncIterable<unknown>);
  if (isObservable(value)) return fromObservable(value);
  if (typeof (value as Partial<Readable>).pipe !== 'function') return undefined;
  // A stream of the oldest kind, such as the `form-data` package makes.
  const copy = new PassThrough();
  return (value as Readable).on('error', (error) => copy.destroy(error)).pipe(copy);
}

function fromObservable(source: Observable<unknown>): Readable {
  let subscribed = false;
  return new Readable({
    objectMode: true,
    read() {
      if (subscribed) return;
      subscribed = true;
      const subscription = source.subscribe({
        next: (item) =>
          item === null ? this.destroy(new Error('it emitted null')) : this.push(item),
        error: (error: Error) => this.destroy(error ?? new Error('it failed')),
        complete: () => this.push(null),
      });
      this.once('close', () => subscription.unsubscribe());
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
        void iterator.next().then(
          ({ done, value }) =>
            done ? this.push(null) : value.length > 0 ? this.push(value) : pull(),
          (error: Error) => this.destroy(error),
        );
      pull();
    },
    destroy(error, done) {
      for (const source of sources) source.destroy();
      iterator.return?.().catch(() => {});
      done(error);
    },
  }).on('error', () => {});
}

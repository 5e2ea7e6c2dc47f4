import type { Readable } from 'node:stream';
import { isObservable, Observable } from 'rxjs';
import { CoApiError } from '../../errors/coapi-error.js';
import type { ServerExchange } from '../server-exchange.js';

type Source = Partial<
  AsyncIterable<unknown> & Iterable<unknown> & Pick<Readable, 'destroy' | 'on'>
>;

/** A controller's stream as an Observable. An iterable is read only as fast as the client reads. */
export function itemsOf(stream: unknown, exchange: ServerExchange): Observable<unknown> {
  const items = isObservable(stream) ? stream : pull((stream ?? []) as Source, exchange);
  exchange.streaming = true;
  exchange.onStreaming?.();
  return items;
}

function pull(source: Source, exchange: ServerExchange): Observable<unknown> {
  const open = source[Symbol.asyncIterator] ?? source[Symbol.iterator];
  if (!open || typeof source !== 'object') {
    throw new CoApiError(
      `${exchange.route.method.label} streams its result, so it must return an Observable or an iterable.`,
    );
  }
  // A stream may fail before it is first read, which then reports it.
  source.on?.('error', () => {});
  const iterator = (open as () => AsyncIterator<unknown>).call(source);
  let finished = false;
  // Not left to a `for await`, which would wait for the next item before it let go.
  const release = exchange.guard(() => {
    if (finished) return;
    finished = true;
    source.destroy?.();
    Promise.resolve(iterator.return?.()).catch(() => undefined);
  });
  // Nest never subscribes if the client has left already, or an interceptor has given up.
  exchange.onClose(release);

  return new Observable((subscriber) => {
    const read = async (): Promise<void> => {
      while (!subscriber.closed) {
        const step = await iterator.next();
        finished ||= step.done === true;
        if (step.done) return subscriber.complete();
        subscriber.next(step.value);
        await exchange.backpressure;
      }
    };
    read().catch(exchange.guard((error: unknown) => subscriber.error(error)));
    return release;
  });
}

import { defer, type Observable } from 'rxjs';
import { CoApiError } from '../../errors/coapi-error.js';

// Items that arrive are not kept, so a second reader would take some of them, or none, for all.

/** The items for one subscriber. */
export function subscribeOnce<T>(items: AsyncIterable<T>, label: string): Observable<T> {
  let taken = false;
  return defer(() => {
    if (taken) {
      throw new CoApiError(
        `${label}: the body can be subscribed to only once. Subscribe to one body.pipe(shareReplay()), or declare it as an array.`,
      );
    }
    taken = true;
    return items;
  });
}

/** The items for one loop, which may go on where calls of `next()` have stopped. */
export function iterateOnce<T>(items: AsyncIterable<T>, label: string): AsyncIterable<T> {
  let taken = false;
  async function* read(): AsyncGenerator<T> {
    try {
      taken = true;
      for await (const item of items) {
        taken = false;
        yield item;
        taken = true;
      }
    } finally {
      taken = true;
    }
  }
  const iterator = read();
  // A generator of its own, so that workers can still share `iterator` on purpose.
  async function* body(): AsyncGenerator<T> {
    yield* iterator;
  }
  return Object.defineProperty(body(), Symbol.asyncIterator, {
    value: (): AsyncIterator<T> => {
      if (!taken) return iterator;
      throw new CoApiError(
        `${label}: the body can be read only once. Keep the items of the first loop, or declare it as an array.`,
      );
    },
  });
}

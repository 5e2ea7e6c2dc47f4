import { firstValueFrom, fromEvent, isObservable, takeUntil, type Observable } from 'rxjs';

/** What a provider may return: a value, a Promise of it, or an Observable whose first value counts. */
export type Provided<T> = T | PromiseLike<T> | Observable<T>;

/** The value; nothing when an Observable ends without one, or `until` is aborted first. */
export async function valueOf<T>(
  provided: Provided<T>,
  until: { readonly signal: AbortSignal },
): Promise<T | undefined> {
  if (!isObservable(provided)) return provided;
  const values = provided.pipe(takeUntil(fromEvent(until.signal, 'abort')));
  return firstValueFrom(values, { defaultValue: undefined });
}

import { types } from 'node:util';

/** The value itself. If it is a Promise, its rejection ends no process while nobody waits for it. */
export function withoutUnhandledRejection<T>(result: T): T {
  if (types.isPromise(result)) result.catch(() => {});
  return result;
}

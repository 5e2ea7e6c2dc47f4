import { firstValueFrom, fromEvent, isObservable, takeUntil, type Observable } from 'rxjs';
import { CoApiAuthError } from '../../errors/call-errors.js';
import { CoApiError } from '../../errors/coapi-error.js';
import { describeFailure } from '../../errors/redaction.js';
import type { Cancellation } from '../../http/cancellation.js';
import type { ClientRequest } from '../../http/client-request.js';
import { headerName, headerValue } from '../../http/headers.js';
import type { ExchangeInterceptor } from '../../http/interceptor.js';
import { secretsOf } from '../../http/request-secrets.js';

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

/** Why a fetch gave no token. Calls share it, so it names none of them. */
export class TokenError extends CoApiError {
  constructor(
    message: string,
    /** The authorization server's error code. */
    readonly code?: string,
  ) {
    super(message);
  }
}

/** The request's own error for a failure to get `what`. The failure may hold secrets: it is no cause. */
export function authError(what: string, failure: unknown, request: ClientRequest): CoApiAuthError {
  const coded = failure instanceof TokenError || failure instanceof CoApiAuthError;
  return new CoApiAuthError(
    `could not get ${what}: ${describeFailure(failure, secretsOf(request))}`,
    request.call.describe(request),
    coded ? failure.code : undefined,
  );
}

/** Waits for a credential until the request is cancelled, which leaves the fetch running. */
export async function credentialFor<T>(
  request: ClientRequest,
  what: string,
  fetch: () => Promise<T>,
): Promise<T> {
  const { call, ownSignal } = request;
  try {
    call.throwIfAborted();
    return await unlessAborted(fetch(), call, ownSignal);
  } catch (failure) {
    call.throwIfAborted();
    ownSignal?.throwIfAborted();
    throw authError(what, failure, request);
  }
}

/** Settles as `pending` does, or rejects on the first abort. */
export function unlessAborted<T>(
  pending: Promise<T>,
  cancellation: Cancellation,
  signal?: AbortSignal,
): Promise<T> {
  let stop: () => void;
  return new Promise<T>((resolve, reject) => {
    stop = () => reject(cancellation.aborted ? cancellation.reason : signal?.reason);
    if (cancellation.aborted || signal?.aborted) stop();
    cancellation.addListener(stop);
    signal?.addEventListener('abort', stop);
    pending.then(resolve, reject);
  }).finally(() => {
    cancellation.removeListener(stop);
    signal?.removeEventListener('abort', stop);
  });
}

/** Sends a header with every request that has none of that name. */
export function fixedHeader(name: string, value: string): ExchangeInterceptor {
  const lower = headerName(name);
  const checked = headerValue(lower, value);
  return {
    intercept: (request, next) =>
      next(
        request.crossOrigin || request.headers[lower] !== undefined
          ? request
          : request.withHeader(lower, checked),
      ),
  };
}

/** Sends a query parameter with every request that has none of that name. */
export function fixedQuery(name: string, value: string): ExchangeInterceptor {
  const pair = [name, value].map((text) => encodeURIComponent(text.toWellFormed())).join('=');
  return {
    intercept(request, next) {
      const { path } = request;
      const mark = path.indexOf('?');
      const present = mark >= 0 && new URLSearchParams(path.slice(mark)).has(name);
      if (request.crossOrigin || present) return next(request);
      return next(request.with({ path: `${path}${mark < 0 ? '?' : '&'}${pair}` }));
    },
  };
}

/** The `Authorization` value of RFC 7617, in UTF-8. */
export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

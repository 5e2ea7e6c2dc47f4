import { CoApiAuthError } from '../errors/auth.error.js';
import { CoApiError } from '../errors/coapi.error.js';
import { describeFailure } from '../errors/redaction.js';
import type { Cancellation } from '../http/cancellation.js';
import type { ClientRequest } from '../http/client-request.js';
import { secretsOf } from '../http/request-secrets.js';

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

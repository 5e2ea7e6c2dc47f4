import { CoApiUnavailableError } from '../../errors/call-errors.js';
import type { Attempt, Call, Result } from '../../http/call.js';
import { isRemoteFailure } from '../../transport/transport-failure.js';
import { CACHE_USE } from '../cache/cache-use.js';
import { isRefusedByLimit } from '../limits/queue.js';

/** Whether a call has failed by its service's fault. Nothing if it says nothing of the service. */
export function verdictOnCall(call: Call, result: Result): boolean | undefined {
  const { response, error } = result;
  const masked = call.get(CACHE_USE)?.masksFailure;
  if (response && !masked) return isOutage(call, response.status);
  if (call.timedOut || masked || isRefusedByLimit(error))
    return call.attempts.some((each) => verdictOnAttempt(call, each)) || undefined;
  if (call.aborted) return undefined;
  const failed =
    error instanceof CoApiUnavailableError ? call.owns(error) : isRemoteFailure(call, error);
  return failed || undefined;
}

/** The same of one attempt, and its server. */
export function verdictOnAttempt(call: Call, attempt: Attempt): boolean | undefined {
  const { response, error } = attempt.result ?? {};
  if (response) return isOutage(call, response.status);
  const failure = error ?? (call.timedOut ? call.reason : undefined);
  return (isRemoteFailure(call, failure) && !attempt.ranOutElsewhere(failure)) || undefined;
}

function isOutage(call: Call, status: number): boolean {
  return status >= 500 && !call.accepts(status);
}

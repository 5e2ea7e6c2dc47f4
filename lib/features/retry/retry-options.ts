import { METHODS } from 'node:http';
import { editDistance } from '../../errors/nearest-name.js';
import type { ClientRequest } from '../../http/client-request.js';
import { ContextKey } from '../../http/context.js';
import { isToken } from '../../http/headers.js';
import type { ClientResponse } from '../../http/interceptor.js';
import {
  callback,
  duration,
  expected,
  integer,
  list,
  number,
  type Duration,
} from '../../schema/leaves.js';
import { leaf, section, type Output } from '../../schema/schema.js';

/** When and how often a failed request is repeated. */
export interface RetryOptions {
  /** Attempts in all, the first included. Default 3. */
  attempts?: number;
  /** The statuses to retry. Default 408, 429, 502, 503 and 504. */
  statuses?: readonly number[];
  /** HTTP methods that are safe to repeat, besides the idempotent ones. */
  methods?: readonly string[];
  /** The wait before a retry is random, up to `delay` times `factor` for each earlier retry. */
  backoff?: { delay?: Duration; factor?: number; maxDelay?: Duration };
  /** Retries on the same instance before moving to another. Default 0. */
  sameInstance?: number;
  /** Caps retries at `ratio` of the client's calls (0.2) plus `minPerSecond` (10). */
  budget?: boolean | { ratio?: number; minPerSecond?: number };
  /** Asked first after each attempt. `undefined` leaves it to the other options. It cannot make an unsafe repeat. */
  when?: (result: { response?: ClientResponse; error?: unknown }) => boolean | undefined;
}

/** `false` for no retries, a number of attempts, or the options in full. */
export type RetrySetting = boolean | number | RetryOptions;

declare module '../../client/client-settings.js' {
  interface ClientSettings {
    /** On by default. */
    retry?: RetrySetting;
  }
}

declare module '../../contract/exchange-options.js' {
  interface ExchangeOptions {
    /** Merged over the client's retry settings. */
    retry?: RetrySetting;
  }
}

declare module '../../contract/parameter-decorators.js' {
  interface CallOptions {
    /** Merged over the method's retry settings. */
    retry?: RetrySetting;
  }
}

const httpMethod = leaf((value): string => {
  const method = typeof value === 'string' && isToken(value) ? value.toUpperCase() : '';
  // Any verb may be meant, but hardly one that is nearly POST or PATCH.
  const slip =
    !METHODS.includes(method) && ['POST', 'PATCH'].some((each) => editDistance(each, method) <= 2);
  if (method && !slip) return method;
  throw expected('an HTTP method such as POST', value);
});

export const retrySchema = section<RetryOptions>()(
  {
    attempts: integer(1),
    statuses: list(integer(300, 599)),
    methods: list(httpMethod),
    backoff: section<NonNullable<RetryOptions['backoff']>>()({
      delay: duration,
      factor: number(1),
      maxDelay: duration,
    }),
    sameInstance: integer(0),
    budget: section<Extract<RetryOptions['budget'], object>>()(
      { ratio: number(0), minPerSecond: number(0) },
      { switchable: true },
    ),
    when: callback<NonNullable<RetryOptions['when']>>(
      '({ response, error }) => boolean | undefined',
    ),
  },
  { switchable: true, shorthand: 'attempts' },
);

/** The `retry` setting as checked and merged: times are milliseconds, and defaults are missing. */
export type MergedRetryOptions = Exclude<Output<typeof retrySchema>, false>;

/** Those of the call, if its client hedges. */
export const RETRY_OPTIONS = new ContextKey<MergedRetryOptions>('retry options');

export interface BudgetLimits {
  readonly ratio: number;
  readonly minPerSecond: number;
}

/** The retry options of one call, with their defaults. `methods` are all that are safe to repeat. */
export type RetryPolicy = Required<
  Omit<MergedRetryOptions, 'backoff' | 'budget' | 'when'> & Backoff
> & {
  readonly when: RetryOptions['when'];
  readonly budget: false | BudgetLimits;
};

type Backoff = NonNullable<MergedRetryOptions['backoff']>;

const STATUSES = [408, 429, 502, 503, 504];
/** RFC 9110, section 9.2.2. */
const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE'];

export function retryPolicyOf(options: MergedRetryOptions): RetryPolicy {
  const { backoff, budget, methods } = options;
  return {
    attempts: options.attempts ?? 3,
    statuses: options.statuses ?? STATUSES,
    methods: methods ? [...IDEMPOTENT_METHODS, ...methods] : IDEMPOTENT_METHODS,
    delay: backoff?.delay ?? 100,
    factor: backoff?.factor ?? 2,
    maxDelay: backoff?.maxDelay ?? 5000,
    sameInstance: options.sameInstance ?? 0,
    when: options.when,
    budget: budget !== false && {
      ratio: budget?.ratio ?? 0.2,
      minPerSecond: budget?.minPerSecond ?? 10,
    },
  };
}

/** Whether a server may get the request twice. */
export function isIdempotent(request: ClientRequest, policy: RetryPolicy): boolean {
  return safeMethodsOf(request, policy).includes(request.method) || isMarkedIdempotent(request);
}

/** The HTTP methods that are safe to repeat. Under a protocol that decides for itself, none is. */
export function safeMethodsOf(request: ClientRequest, policy: RetryPolicy): readonly string[] {
  return request.call.method.options.protocol?.idempotent === undefined ? policy.methods : [];
}

/** By its key or its protocol. Only the caller's key counts: an interceptor may make up a new one for each attempt. */
export function isMarkedIdempotent(request: ClientRequest): boolean {
  const { headers, call } = request;
  return call.method.options.protocol?.idempotent ?? Boolean(headers['idempotency-key']);
}

/** The wait after the given attempt, with full jitter. */
export function backoffAfter(attempt: number, { delay, factor, maxDelay }: RetryPolicy): number {
  const ceiling = delay === 0 ? 0 : Math.min(maxDelay, delay * factor ** (attempt - 1));
  return Math.round(Math.random() * ceiling);
}

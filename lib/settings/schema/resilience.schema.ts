import { METHODS } from 'node:http';
import type { RetryOptions } from '../../contract/retry.options.js';
import { editDistance } from '../../errors/nearest-name.js';
import { isToken } from '../../http/headers.js';
import type { CircuitBreakerSettings } from '../../resilience/circuit-breaker.settings.js';
import { duration, expected, integer, list, number } from './leaves.js';
import { leaf, section } from './schema.js';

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
  },
  { switchable: true, shorthand: 'attempts' },
);

export const circuitBreakerSchema = section<CircuitBreakerSettings>()(
  { failures: integer(1), resetAfter: duration },
  { switchable: true },
);

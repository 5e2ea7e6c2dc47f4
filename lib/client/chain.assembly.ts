import { InvalidValueError } from '../errors/coapi-error.js';
import { CircuitBreakerInterceptor } from '../features/circuit-breaker/circuit-breaker.js';
import { PropagateHeadersInterceptor } from '../features/propagate-headers/propagate-headers.js';
import { RedirectInterceptor } from '../features/redirect/redirect.js';
import { RetryInterceptor } from '../features/retry/retry.js';
import { AttemptInterceptor } from '../features/telemetry/telemetry.js';
import {
  chainInterceptors,
  type ExchangeHandler,
  type ExchangeInterceptor,
  type Transport,
} from '../http/interceptor.js';
import type { ClientResolution } from '../settings/settings-tree.js';
import type { Assembly } from './assembly.js';
import { authInterceptors } from './auth.assembly.js';

/** The parts of a chain that do not come from the client's own settings. */
export interface ChainEnds {
  readonly balancer: ExchangeInterceptor | undefined;
  readonly transport: Transport;
  readonly debug: boolean;
}

/** A client's interceptors in their order. One that is not configured is left out. */
export function assembleChain(
  name: string,
  { settings, entries }: ClientResolution,
  assembly: Assembly,
  ends: ChainEnds,
): ExchangeHandler {
  const { circuitBreaker, propagateHeaders, interceptors = [] } = settings;
  // A field whose value was refused has been reported, and would be again as missing.
  const authRefused = entries.some(({ path, unresolved }) => unresolved && path[0] === 'auth');
  const chain = [
    circuitBreaker && new CircuitBreakerInterceptor(name, circuitBreaker),
    // Ahead of the retry loop, which must see an inbound Idempotency-Key.
    propagateHeaders?.length ? new PropagateHeadersInterceptor(propagateHeaders) : undefined,
    new RetryInterceptor(),
    ...interceptors.map((reference) =>
      ownInterceptor(reference, `${name}: the interceptor`, assembly),
    ),
    ...(authRefused ? [] : authInterceptors(name, settings, assembly)),
    ends.balancer,
    new AttemptInterceptor(ends.debug),
    new RedirectInterceptor(),
  ];
  return chainInterceptors(
    chain.filter((each) => !!each),
    (request) => ends.transport.send(request),
  );
}

/** The rest of the chain may rely on a Promise of a response, whatever the user's code does. */
function ownInterceptor(
  reference: unknown,
  place: string,
  assembly: Assembly,
): ExchangeInterceptor {
  const own = assembly.resolveWith(reference, place, (value) => {
    const interceptor = (typeof value === 'function' ? { intercept: value } : value) as
      ExchangeInterceptor | undefined;
    if (typeof interceptor?.intercept === 'function') return interceptor;
    throw new InvalidValueError('has no intercept() method. Add one.');
  });
  return {
    async intercept(request, next) {
      const response = await own.value.intercept(request, async (changed) => {
        if (typeof changed?.with === 'function') return next(changed);
        throw new TypeError(
          `${place} gave next() no request. Pass the request, or request.with(…).`,
        );
      });
      if (typeof response?.status === 'number')
        return response.headers ? response : { ...response, headers: {} };
      throw new TypeError(`${place} gave no response. Return the result of next(request).`);
    },
  };
}

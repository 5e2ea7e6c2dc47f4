import type { ExchangeInterceptor } from '../http/exchange-interceptor.js';

const KEY = Symbol.for('nestjs-coapi:attempt-hook');

/** What wraps every attempt in the process. It is global, so both builds of the package see it. */
export const attemptHook = ((globalThis as Record<symbol, unknown>)[KEY] ??= {}) as {
  interceptor?: ExchangeInterceptor;
};

import type { ExchangeInterceptor } from '../http/exchange-interceptor.js';
import { headerName, headerValue } from '../http/headers.js';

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

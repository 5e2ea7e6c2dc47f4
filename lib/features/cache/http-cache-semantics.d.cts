type Headers = Record<string, string | string[] | undefined>;

/** What is used of the package's policy. Times are seconds, but for `now`. */
export interface CachePolicy {
  now(): number;
  storable(): boolean;
  maxAge(): number;
  age(): number;
  evaluateRequest(request: { headers: Headers }): { response?: object; revalidation?: object };
  revalidationHeaders(request: { headers: Headers }): Headers;
  revalidatedPolicy(
    request: { headers: Headers },
    response: { status: number; headers: Headers },
  ): { matches: unknown };
}

/** Gives the http-cache-semantics package, which is loaded on the first call. */
export function loadCachePolicy(): new (
  request: { headers: Headers },
  response: { status: number; headers: Headers },
  options: object,
) => CachePolicy;

import { createHash } from 'node:crypto';
import type { ClientRequest } from '../../http/client-request.js';
import type { CacheUse } from './cache-use.js';

/** The only headers that are no part of a key: any other may say who is asking. */
const IMPERSONAL =
  /^(cache-control|pragma|traceparent|tracestate|(x-)?(request|correlation)-id|b3|x-b3-\w+|sentry-trace|x-amzn-trace-id)$/;

/** Whether a `Vary` names only what the key holds. */
export function keyCovers(vary: unknown): boolean {
  const names = String(vary ?? '')
    .toLowerCase()
    .split(',')
    .map((name) => name.trim());
  return !names.some((name) => name === '*' || IMPERSONAL.test(name));
}

/** Stands for a request, and all its credentials. `client` has those that no request shows. */
export function fingerprintOf(
  request: ClientRequest,
  client: string,
  { principal }: CacheUse,
): string {
  const { headers } = request;
  let text = `${client}\n${request.url.length} ${request.url}`;
  for (const name of Object.keys(headers).sort()) {
    if (IMPERSONAL.test(name)) continue;
    const named = name === 'authorization' && headers[name] === principal?.authorization;
    // No header holds a line break, so no two requests have one text.
    text += named ? `\n${name}=${principal!.id}` : `\n${name}:${headers[name]}`;
  }
  return digestOf(text);
}

/** Stands for all the answers of a path, whatever their query and whoever has asked. */
export function resourceOf(url: string): string {
  const end = url.search(/[?#]/);
  return digestOf(end < 0 ? url : url.slice(0, end));
}

export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}

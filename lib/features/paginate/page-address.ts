import { InvalidValueError } from '../../errors/coapi-error.js';
import { originOf, sameOrigin } from '../../http/base-url.js';
import { encodeComponent } from '../../http/codec/text-value.js';
import type { RequestDraft } from '../../http/request-draft.js';

/** All that goes to another origin: any other header could be a credential. */
const PORTABLE_HEADER = /^accept(-language)?$/;

/** The value that the call's own arguments give a query parameter. */
export function parameterOf({ path }: RequestDraft, name: string): string | undefined {
  const mark = path.indexOf('?');
  return (mark >= 0 && new URLSearchParams(path.slice(mark)).get(name)) || undefined;
}

/** Sets a query parameter, and leaves the others as they are written. */
export function setParameter(draft: RequestDraft, name: string, value: string): void {
  const [route = '', ...query] = draft.path.split('?');
  const others = query
    .join('?')
    .split('&')
    .filter((pair) => pair && !new URLSearchParams(pair).has(name));
  draft.path = `${route}?${[...others, `${encodeComponent(name)}=${encodeComponent(value)}`].join('&')}`;
}

/**
 * A link as a whole URL. One that names an instance names its service instead, so that the next page
 * has the client's credentials, and any instance may serve it.
 */
export function resolveLink(
  link: string,
  pageUrl: string,
  service: { id: string; instances: readonly string[] } | undefined,
): string {
  const url =
    URL.canParse(link, pageUrl) && !/\p{Cc}/u.test(link) ? new URL(link, pageUrl) : undefined;
  const ownScheme = url && link.startsWith(url.protocol) && !/^https?:$/.test(url.protocol);
  if (
    !url ||
    ownScheme ||
    !/^(https?|lb):$/.test(url.protocol) ||
    (url.protocol === 'lb:' && !sameOrigin(url, pageUrl))
  )
    throw new InvalidValueError('the link to its next page is no http or https URL');
  const address = originOf(url) + url.pathname;
  const instance = service?.instances.find((each) => `${address}/`.startsWith(`${each}/`));
  if (!instance) return address + url.search;
  return `lb://${service!.id}${address.slice(instance.length)}${url.search}`;
}

/** Makes the first page's request a GET of a link. */
export function followLink(draft: RequestDraft, url: string, baseUrl: string | undefined): void {
  const home = draft.baseUrl ?? baseUrl;
  const staysHome = sameOrigin(new URL(url), home);
  // The caller's own headers were meant for the first page's origin, and the client's for its own.
  draft.aimAt(url, draft.crossOrigin ? baseUrl : home);
  draft.method = 'GET';
  draft.body = undefined;
  for (const name of Object.keys(draft.headers)) {
    const kept = staysHome
      ? !/^(content-|idempotency-key$)/.test(name)
      : PORTABLE_HEADER.test(name);
    if (!kept && draft.headers[name] !== null) delete draft.headers[name];
  }
}

import { InvalidValueError } from '../errors/coapi-error.js';

const SCHEME = /^(https?|lb):\/\/[^/]/i;

/** The scheme and host. `URL.origin` knows no `lb://`. */
export function originOf(url: URL): string {
  return `${url.protocol}//${url.host}`;
}

/** Whether two URLs have one origin. Service ids match with case ignored. */
export function sameOrigin(url: URL, baseUrl: string | undefined): boolean {
  return (
    baseUrl !== undefined &&
    originOf(url).toLowerCase() === originOf(new URL(baseUrl)).toLowerCase()
  );
}

/** The service id of an `lb://` URL. */
export function serviceIdOf(baseUrl: string | undefined): string | undefined {
  return /^lb:\/\/([^/]+)/.exec(baseUrl ?? '')?.[1];
}

/** A base URL in its one spelling, with no trailing slash. Errors do not quote it: it may hold a secret. */
export function parseBaseUrl(text: string): string {
  const trimmed = text.trim();
  if (!SCHEME.test(trimmed)) {
    throw new InvalidValueError('has no known scheme. Start it with http://, https:// or lb://.');
  }
  if (!URL.canParse(trimmed) || /[{}\p{Cc}]|,$|[,;\s]\w+:\/\//u.test(trimmed)) {
    throw new InvalidValueError('is not one valid URL. Write it like https://host:8443/path.');
  }
  const url = new URL(trimmed);
  if (url.username || url.password) {
    throw new InvalidValueError(
      "holds a user name or password. Move them to `auth`, with type 'basic'.",
    );
  }
  if (url.search || url.hash) {
    throw new InvalidValueError(
      'has a query or a fragment. Move query values to the `query` setting.',
    );
  }
  return originOf(url) + url.pathname.replace(/\/+$/, '');
}

import { unescape } from 'node:querystring';
import { getProxyForUrl } from 'proxy-from-env';
import { CoApiArgumentError } from '../../errors/argument.error.js';
import { InvalidValueError, reportInvalid } from '../../errors/invalid-value.error.js';
import type { ClientRequest } from '../client-request.js';
import type { RequestHeaders } from '../headers.js';

/** How the requests for one base URL travel. */
export interface Route {
  /** Where the request is sent: the server, or a proxy that forwards it. */
  readonly peer: URL;
  /** The origin of `peer`. */
  readonly origin: string;
  /** What goes before the request's path on the wire. */
  readonly prefix: string;
  /** What a forwarding proxy needs. */
  readonly headers?: RequestHeaders;
  /** A proxy that is asked for a tunnel to `peer`. */
  readonly tunnel?: URL;
}

const MAX_ROUTES = 4096;
const PROXY_VARIABLES = ['http', 'https', 'all'].flatMap((scheme) => [
  `${scheme}_proxy`,
  `${scheme.toUpperCase()}_PROXY`,
]);

/** Decides, once a base URL, whether and how a proxy is used. */
export class Router {
  readonly #routes = new Map<string, Route>();

  constructor(private readonly proxy: string | false | undefined) {}

  route(request: ClientRequest): Route {
    let route = this.#routes.get(request.baseUrl);
    if (route) return route;
    route = reportInvalid(
      () => this.#plan(request.baseUrl),
      (reason) => {
        throw new CoApiArgumentError(reason, request.call.describe(request));
      },
    )!;
    if (this.#routes.size >= MAX_ROUTES) this.#routes.clear();
    this.#routes.set(request.baseUrl, route);
    return route;
  }

  #plan(baseUrl: string): Route {
    if (!/^https?:\/\//i.test(baseUrl) || !URL.canParse(baseUrl)) {
      throw new InvalidValueError('the base URL is not an http:// or https:// URL.');
    }
    const url = new URL(baseUrl);
    const prefix = url.pathname.replace(/\/+$/, '');
    const proxy =
      this.proxy === undefined
        ? environmentProxy(url)
        : this.proxy
          ? new URL(this.proxy)
          : undefined;
    if (!proxy || url.protocol === 'https:' || isSocks(proxy)) {
      return { peer: url, origin: url.origin, prefix, tunnel: proxy };
    }
    const headers = { host: url.host, ...proxyAuthorization(proxy) };
    return {
      peer: new URL(proxy.origin),
      origin: proxy.origin,
      prefix: url.origin + prefix,
      headers,
    };
  }
}

/** The request target, as it stands in the request line. */
export function targetOf({ prefix, headers }: Route, path: string): string {
  const bare =
    prefix === '' || (headers !== undefined && prefix.lastIndexOf('/') < 'http://'.length);
  return bare && path[0] !== '/' ? `${prefix}/${path}` : prefix + path;
}

export function isSocks(proxy: URL): boolean {
  return proxy.protocol.startsWith('socks');
}

export function proxyAuthorization({ username, password }: URL): RequestHeaders {
  if (!username && !password) return {};
  const credentials = Buffer.from(`${unescape(username)}:${unescape(password)}`);
  return { 'proxy-authorization': `Basic ${credentials.toString('base64')}` };
}

export function isProxyUrl(text: string): boolean {
  return /^(https?|socks5h?):\/\/[^/]/i.test(text) && URL.canParse(text);
}

function environmentProxy(url: URL): URL | undefined {
  const found = getProxyForUrl(url.href);
  if (!found) return undefined;
  // Like curl, take a proxy with no scheme for an HTTP one, whatever the request's scheme.
  const bare = found.replace(/^\w+:\/\//, '');
  const proxy = PROXY_VARIABLES.some((name) => process.env[name] === bare)
    ? `http://${bare}`
    : found;
  if (isProxyUrl(proxy)) return new URL(proxy);
  throw new InvalidValueError(
    'HTTP_PROXY, HTTPS_PROXY or ALL_PROXY is not an http, https or socks5 URL. Correct it, or set `proxy`.',
  );
}

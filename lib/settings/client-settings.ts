import { isIP } from 'node:net';
import type { AxiosInstance } from 'axios';
import type {
  ClientDefinition,
  ClientMode,
  HttpExchangeAdapterFactory,
} from '../client/exchange-adapter.js';
import type { CoApiCallError } from '../errors/call-errors.js';
import { InvalidValueError } from '../errors/coapi-error.js';
import { authSchema, type AuthSettings } from '../features/auth/oauth2/oauth2-settings.js';
import type { CircuitBreakerSettings } from '../features/circuit-breaker/circuit-breaker.js';
import {
  circuitBreakerSchema,
  retrySchema,
  type RetrySetting,
} from '../features/retry/retry-options.js';
import { parseBaseUrl } from '../http/base-url.js';
import type { Codec } from '../http/codec/media-type.js';
import { toText } from '../http/codec/text-value.js';
import { headerName, headerValue } from '../http/headers.js';
import type {
  ExchangeInterceptor,
  ExchangeInterceptorFunction,
  Transport,
} from '../http/interceptor.js';
import type { VersioningSettings } from '../http/request-draft.js';
import {
  asBoolean,
  callback,
  component,
  duration,
  expected,
  flag,
  integer,
  list,
  nameOrComponent,
  oneOf,
  relaxed,
  secret,
  size,
  text,
  type Duration,
} from '../schema/leaves.js';
import { dictionary, leaf, section, type Leaf, type Output } from '../schema/schema.js';
import type { TlsSettings } from '../transport/connection-settings.js';
import { isProxyUrl } from '../transport/endpoint.js';
import { isNoProxyRule, splitNoProxy } from '../transport/no-proxy.js';
import { pemOrFile, pfxOrFile } from '../transport/tls.js';

/** An instance, or a class that Nest injects or constructs. */
export type InstanceOrClass<T> = T | (abstract new (...args: never[]) => T);

/** Changes a client's Axios instance, once, at start-up. */
export interface HttpClientCustomizer {
  customize(axiosInstance: AxiosInstance, definition: ClientDefinition): void;
}

type Scalar = string | number | boolean;

/** The settings of a client, a group, or all clients. Any text may hold `${key}` or `${key:default}`. */
export interface ClientSettings {
  /** `http://…`, `https://…`, or `lb://<service id>`, with an optional base path. */
  baseUrl?: string;
  /** Short for `baseUrl: 'lb://<serviceId>'`. */
  serviceId?: string;
  /** Takes the host of `baseUrl` for a service id. */
  loadBalanced?: boolean;
  /** The group whose settings this client shares. */
  group?: string;
  /** Default `auto`. */
  mode?: ClientMode;
  /** Decides what the methods return, in place of the mode's own factory. */
  adapterFactory?: InstanceOrClass<HttpExchangeAdapterFactory>;
  /** Headers for every call; `null` removes an inherited one. */
  headers?: Readonly<Record<string, Scalar | null | undefined>>;
  /** Query values for every call that does not give its own. */
  query?: Readonly<Record<string, Scalar | readonly Scalar[] | null | undefined>>;
  /** Values for the `{variables}` that no argument fills. */
  pathVariables?: Readonly<Record<string, Scalar | null | undefined>>;
  /** The API version. */
  version?: string | number;
  /** Where the version goes. */
  versioning?: VersioningSettings;
  /** The deadline of a whole call; for a stream, until its headers. Default `30s`; 0 is none. */
  timeout?: Duration;
  /** For making a connection, per attempt. Default `5s`. */
  connectTimeout?: Duration;
  /** The longest silence of the server, per attempt. Default: none. */
  readTimeout?: Duration;
  /** Decompressed bytes of a buffered body. Default `64mb`. */
  maxResponseSize?: number | string;
  /** Bytes of one streamed item. Default `16mb`. */
  maxItemSize?: number | string;
  /** Default 10. With 0, a redirect is an error status. */
  maxRedirects?: number;
  /** Default `undici`. `node` is Axios's own adapter. */
  transport?: 'undici' | 'node' | InstanceOrClass<Transport>;
  /** An `http`, `https` or `socks5` URL, or `false`. Default: `HTTP_PROXY`, `HTTPS_PROXY`, `NO_PROXY`. */
  proxy?: string | false;
  /** Servers that are called without the proxy, written as in `NO_PROXY`. */
  noProxy?: string | readonly string[];
  tls?: TlsSettings;
  /** `true` offers HTTP/2 to https servers. `always` speaks it without asking, over plain TCP too. */
  http2?: boolean | 'always';
  /** Connections per origin. Default: no limit. */
  maxConnections?: number;
  /** Closes a connection that has had no call for so long. Default `4s`, and `30s` for HTTP/2. */
  idleTimeout?: Duration;
  /** A connection of this age takes no new call, so that DNS changes are seen. Default: no limit. */
  maxConnectionAge?: Duration;
  /** `false` turns inherited auth off. */
  auth?: AuthSettings | false;
  /** On by default. */
  retry?: RetrySetting;
  /** Off by default. */
  circuitBreaker?: boolean | CircuitBreakerSettings;
  /** Has methods named like the contract's, each `(error, ...args) => result`. */
  fallback?: InstanceOrClass<object>;
  /** Instances, functions, classes or provider tokens. Those of all layers add up. */
  interceptors?: readonly (
    InstanceOrClass<ExchangeInterceptor> | ExchangeInterceptorFunction | string | symbol
  )[];
  /** Instances, functions, classes or provider tokens. Those of all layers add up. */
  customizers?: readonly (
    InstanceOrClass<HttpClientCustomizer> | HttpClientCustomizer['customize'] | string | symbol
  )[];
  /** Encoders and decoders that go ahead of the built-in ones. */
  codecs?: readonly Codec[];
  /** Error statuses that resolve instead of failing. */
  acceptStatus?: readonly number[];
  /** Gives the error that a failed call rejects with. */
  errorMapper?: (error: CoApiCallError) => Error;
  /** Headers that are copied from the request that the app is serving. */
  propagateHeaders?: readonly string[];
  /** The proxy skips Axios, which makes a call much cheaper. */
  bypassAxios?: boolean;
}

/** A client's settings, checked and merged, with durations and sizes as numbers. */
export type ResolvedClientSettings = Output<typeof clientSchema>;

type Given<K extends keyof ClientSettings> = NonNullable<ClientSettings[K]>;

/** A check whose message is a sentence of its own. */
function checked<T>(parse: (value: unknown) => T, traits?: Partial<Leaf<T>>): Leaf<T> {
  return leaf((value) => {
    try {
      return parse(value);
    } catch (error) {
      throw error instanceof InvalidValueError
        ? new InvalidValueError(`is not valid: ${error.message}`)
        : error;
    }
  }, traits);
}

const headerKey = checked((value) => headerName(toText(value)));
/** A header's name, as it was written. */
const header = leaf((value) => headerKey.parse(value) && toText(value));
const wellFormed = checked(toText);

const serviceId = leaf((value): string => {
  const id = text.parse(value);
  if (/^[\w.~-]+$/.test(id)) return id;
  throw new InvalidValueError(
    'must be a name of letters, digits, dots, hyphens and underscores. For a URL, use baseUrl.',
  );
});

const proxy = leaf(
  (value): string | false => {
    if (asBoolean(value) === false) return false;
    if (typeof value === 'string' && isProxyUrl(value)) return value;
    throw new InvalidValueError(
      'must be false, or a URL that starts with http://, https:// or socks5://.',
    );
  },
  { secret: true },
);

const noProxyRule = leaf((value): string => {
  if (typeof value === 'string' && isNoProxyRule(value)) return value;
  throw new InvalidValueError(
    'is no host, domain or address range. Write it like corp.test:8443 or 10.0.0.0/8.',
  );
});

const noProxy = leaf((value) =>
  list(noProxyRule).parse(
    typeof value === 'string' && !/^\[\s*["\]]/.test(value) ? splitNoProxy(value) : value,
  ),
);

const http2 = leaf((value): boolean | 'always' => {
  if (typeof value === 'string' && relaxed(value) === 'always') return 'always';
  try {
    return flag.parse(value);
  } catch {
    throw expected('true, false or always', value);
  }
});

const servername = leaf((value): string => {
  const name = text.parse(value);
  if (/^[\w-]+(\.[\w-]+)*$/.test(name) && !isIP(name)) return name;
  throw new InvalidValueError(
    'must be a host name such as api.bank.test, with no scheme or port, and no IP address.',
  );
});

const codec = leaf(
  (value): Codec => {
    const { mediaType, encode, decode } = Object(value) as Partial<Codec>;
    if (typeof mediaType === 'string' && typeof (encode ?? decode) === 'function')
      return value as Codec;
    throw new InvalidValueError('must have a mediaType, and an encode() or decode() method.');
  },
  { codeOnly: true },
);

const fallback = leaf(
  (value): Given<'fallback'> => {
    if (Object(value) === value) return value as object;
    throw expected('a class or an object with methods named like those of the contract', value);
  },
  { codeOnly: true },
);

/** Components that add up across layers. Text is a provider's token. */
function components<T>(method: string): Leaf<T[]> {
  const own = component<T>(method);
  const item = leaf((value) =>
    typeof value === 'string' || typeof value === 'symbol' ? (value as T) : own.parse(value),
  );
  return list(item, { additive: true });
}

export const modeSchema = oneOf('sync', 'reactive', 'auto');

export const clientSchema = section<ClientSettings>()({
  baseUrl: leaf((value) => parseBaseUrl(text.parse(value instanceof URL ? value.href : value))),
  serviceId,
  loadBalanced: flag,
  group: text,
  mode: modeSchema,
  adapterFactory: component<Given<'adapterFactory'>>('create'),
  headers: dictionary(
    checked((value) => headerValue('value', toText(value)), { secret: true }),
    headerKey.parse,
  ),
  query: dictionary(
    checked((value) => (Array.isArray(value) ? value.map(toText) : toText(value)), {
      secret: true,
    }),
  ),
  pathVariables: dictionary(checked(toText, { secret: true })),
  version: wellFormed,
  versioning: section<VersioningSettings>()(
    { header, query: wellFormed, pathSegment: integer(0) },
    { exclusive: true },
  ),
  timeout: duration,
  connectTimeout: duration,
  readTimeout: duration,
  maxResponseSize: size,
  maxItemSize: size,
  maxRedirects: integer(0),
  transport: nameOrComponent(
    oneOf('undici', 'node'),
    component<InstanceOrClass<Transport>>('send'),
  ),
  proxy,
  noProxy,
  tls: section<TlsSettings>()({
    ca: pemOrFile,
    cert: pemOrFile,
    key: pemOrFile,
    pfx: pfxOrFile,
    passphrase: secret,
    servername,
    rejectUnauthorized: flag,
  }),
  http2,
  maxConnections: integer(1),
  idleTimeout: duration,
  maxConnectionAge: duration,
  auth: authSchema,
  retry: retrySchema,
  circuitBreaker: circuitBreakerSchema,
  fallback,
  interceptors: components<Given<'interceptors'>[number]>('intercept'),
  customizers: components<Given<'customizers'>[number]>('customize'),
  codecs: list(codec),
  acceptStatus: list(integer(300, 599)),
  errorMapper: callback<Given<'errorMapper'>>('(error) => Error'),
  propagateHeaders: list(header),
  bypassAxios: flag,
});

import type { AxiosInstance } from 'axios';
import type { AuthSettings } from '../auth/auth.settings.js';
import type { Duration } from '../contract/duration.js';
import type { RetrySetting } from '../contract/retry.options.js';
import type { CoApiCallError } from '../errors/call.error.js';
import type { Codec } from '../http/codec/codec.js';
import type {
  ExchangeInterceptor,
  ExchangeInterceptorFunction,
} from '../http/exchange-interceptor.js';
import type { TlsSettings } from '../http/transport/connection.settings.js';
import type { Transport } from '../http/transport/transport.js';
import type {
  ClientDefinition,
  ClientMode,
  HttpExchangeAdapterFactory,
} from '../proxy/adapter/http-exchange-adapter.js';
import type { VersioningSettings } from '../proxy/request/request.defaults.js';
import type { CircuitBreakerSettings } from '../resilience/circuit-breaker.settings.js';
import type { clientSchema } from './schema/client.schema.js';
import type { Output } from './schema/schema.js';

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

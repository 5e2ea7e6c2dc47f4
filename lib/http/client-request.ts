import { Readable } from 'node:stream';
import { CoApiArgumentError } from '../errors/call-errors.js';
import { reportInvalid } from '../errors/coapi-error.js';
import type { Call } from './call.js';
import { mergeHeaders, type HeaderChanges, type RequestHeaders } from './headers.js';

/** The contract method that a request belongs to. */
export interface Operation {
  readonly client: string;
  /** The method's name; `request` for a direct use of the HttpClient. */
  readonly method: string;
  /** The path with its `{variables}` and without its query, if the contract fixes one. */
  readonly urlTemplate?: string;
}

/** An encoded body. A stream can be sent only once. */
export type EncodedBody = Buffer | Blob | Readable | undefined;

/** What `ClientRequest.with` can change. */
export interface RequestChanges {
  method?: string;
  baseUrl?: string;
  path?: string;
  /** Merged into the present headers; `null` removes one. */
  headers?: HeaderChanges;
  body?: EncodedBody | Uint8Array | string;
  /** Merged into the present attributes. */
  attributes?: Readonly<Record<string, unknown>>;
  /** Aborts this request, besides the call's own cancellation and deadline. */
  signal?: AbortSignal;
}

/** An immutable request on its way through the interceptors. */
export class ClientRequest {
  readonly #call: Call;
  readonly #ownSignal: AbortSignal | undefined;

  /** @internal */
  constructor(
    call: Call,
    readonly method: string,
    /** Scheme, host and base path, with no trailing slash. It is `lb://…` until an instance is chosen. */
    readonly baseUrl: string,
    /** Encoded, with its query. */
    readonly path: string,
    /** By lower-case name. */
    readonly headers: RequestHeaders,
    readonly body: EncodedBody,
    /** The values of `@RequestAttribute` parameters. */
    readonly attributes: Readonly<Record<string, unknown>>,
    /** The caller chose a URL on another origin than the client's: add no credentials to it. */
    readonly crossOrigin: boolean,
    ownSignal?: AbortSignal,
  ) {
    this.#call = call;
    this.#ownSignal = ownSignal;
  }

  /** @internal */
  get call(): Call {
    return this.#call;
  }

  /** @internal The signal that an interceptor added. */
  get ownSignal(): AbortSignal | undefined {
    return this.#ownSignal;
  }

  /** @internal Whether the body can be sent again. */
  get replayable(): boolean {
    return !(this.body instanceof Readable);
  }

  /** The whole URL. */
  get url(): string {
    return this.baseUrl + this.path;
  }

  /** The contract method that made the request. */
  get operation(): Operation {
    return this.#call.operation;
  }

  /** Aborted when the call is cancelled or runs out of time. */
  get signal(): AbortSignal {
    const { signal } = this.#call;
    return this.#ownSignal ? AbortSignal.any([signal, this.#ownSignal]) : signal;
  }

  /** A copy with the given changes. */
  with(changes: RequestChanges): ClientRequest {
    const { baseUrl, path = this.path, attributes, signal } = changes;
    if ('url' in changes)
      throw new TypeError('request.with() takes no url. Give baseUrl and path.');
    let { headers, body } = this;
    if ('body' in changes) {
      body = toEncodedBody(changes.body);
      headers = mergeHeaders(headers, { 'content-length': null });
    }
    if (changes.headers) headers = this.#merge(headers, changes.headers);
    return new ClientRequest(
      this.#call,
      changes.method?.toUpperCase() ?? this.method,
      baseUrl?.endsWith('/') ? baseUrl.replace(/\/+$/, '') : (baseUrl ?? this.baseUrl),
      path === '' || path[0] === '/' || path[0] === '?' ? path : `/${path}`,
      headers,
      body,
      attributes ? { ...this.attributes, ...attributes } : this.attributes,
      this.crossOrigin,
      signal && this.#ownSignal
        ? AbortSignal.any([signal, this.#ownSignal])
        : (signal ?? this.#ownSignal),
    );
  }

  /** @internal `with` for one header whose lower-case name and value have been checked. */
  withHeader(name: string, value: string): ClientRequest {
    const headers: Record<string, string> = Object.assign({}, this.headers);
    headers[name] = value;
    const { method, baseUrl, path, body, attributes, crossOrigin } = this;
    return new ClientRequest(
      this.#call,
      method,
      baseUrl,
      path,
      headers,
      body,
      attributes,
      crossOrigin,
      this.#ownSignal,
    );
  }

  /** @internal The same request as part of another call, with that call's cancellation. */
  within(call: Call): ClientRequest {
    const { method, baseUrl, path, headers, body, attributes, crossOrigin } = this;
    return new ClientRequest(call, method, baseUrl, path, headers, body, attributes, crossOrigin);
  }

  #merge(headers: RequestHeaders, changes: HeaderChanges): RequestHeaders {
    this.#call.spell(Object.keys(changes));
    return reportInvalid(
      () => mergeHeaders(headers, changes),
      (reason) => {
        throw new CoApiArgumentError(reason, this.#call.describe(this));
      },
    )!;
  }
}

function toEncodedBody(body: RequestChanges['body']): EncodedBody {
  if (typeof body === 'string') return Buffer.from(body);
  if (ArrayBuffer.isView(body)) return Buffer.from(body.buffer, body.byteOffset, body.byteLength);
  if (!body || body instanceof Blob || body instanceof Readable) return body ?? undefined;
  throw new TypeError(
    'request.with() takes a body as text, bytes, a Blob or a Readable. Encode it first.',
  );
}

import axios, { type InternalAxiosRequestConfig } from 'axios';
import {
  CoApiArgumentError,
  CoApiCallError,
  CoApiDecodeError,
  CoApiNetworkError,
  CoApiTimeoutError,
} from '../errors/call-errors.js';
import type { Call } from '../http/call.js';
import type { TicketedConfig } from './config.js';

/**
 * The `request` of an Axios response or error, with the fields of Node's `ClientRequest` that say
 * what was asked. They are getters, so that logging it shows no credential.
 */
export class AxiosRequestView {
  readonly #call: Call;

  constructor(call: Call) {
    this.#call = call;
  }

  get method(): string | undefined {
    return this.#call.request?.method;
  }

  get protocol(): string | undefined {
    return this.#url?.protocol;
  }

  get host(): string | undefined {
    return this.#url?.hostname;
  }

  get path(): string | undefined {
    const url = this.#url;
    return url && url.pathname + url.search;
  }

  getHeader(name: string): string | undefined {
    return this.#call.request?.headers[name.toLowerCase()];
  }

  getHeaders(): Record<string, string> {
    return { ...this.#call.request?.headers };
  }

  get #url(): URL | undefined {
    const url = this.#call.request?.url ?? '';
    return URL.canParse(url) ? new URL(url) : undefined;
  }
}

/**
 * Whether a failure passes Axios as the `cause` of an AxiosError. Axios writes into the `response`
 * of any other error, which in an HttpException is the body that the app will answer with.
 */
export function needsWrapping(error: unknown): error is Error {
  if (error instanceof CoApiCallError) return true;
  return (
    Boolean((error as { response?: unknown } | undefined)?.response) && !axios.isAxiosError(error)
  );
}

/** A failure as Axios interceptors and users of the HttpClient expect it. The original is its `cause`. */
export function toAxiosError(
  error: unknown,
  config: InternalAxiosRequestConfig & TicketedConfig,
  call: Call,
): unknown {
  if (!needsWrapping(error)) return error;
  // No proxy unwraps it for a user of the HttpClient, so an error that Axios can write to goes as it is.
  if (!config.coapi?.content && Object.isExtensible((error as { response?: unknown }).response))
    return error;
  // To Axios's users, an error without a request is a mistake in setting the request up.
  const request = error instanceof CoApiArgumentError ? undefined : new AxiosRequestView(call);
  const axiosError = new axios.AxiosError(error.message, codeOf(error, config), config, request);
  return Object.defineProperty(axiosError, 'cause', {
    value: error,
    writable: true,
    configurable: true,
  });
}

function codeOf(error: Error, config: InternalAxiosRequestConfig): string {
  if (error instanceof CoApiNetworkError) return error.code;
  if (error instanceof CoApiArgumentError) return 'ERR_BAD_REQUEST';
  if (error instanceof CoApiDecodeError) return 'ERR_BAD_RESPONSE';
  if (!(error instanceof CoApiTimeoutError)) return 'ERR_NETWORK';
  return config.transitional?.clarifyTimeoutError ? 'ETIMEDOUT' : 'ECONNABORTED';
}

import axios, { type InternalAxiosRequestConfig } from 'axios';
import { CoApiArgumentError } from '../../errors/argument.error.js';
import { CoApiCallError } from '../../errors/call.error.js';
import { CoApiDecodeError } from '../../errors/decode.error.js';
import { CoApiNetworkError } from '../../errors/network.error.js';
import { CoApiTimeoutError } from '../../errors/timeout.error.js';

/** A failure as Axios interceptors and users of the HttpClient expect it. The original is its `cause`. */
export function toAxiosError(error: unknown, config: InternalAxiosRequestConfig): unknown {
  if (!(error instanceof CoApiCallError)) return error;
  const axiosError = new axios.AxiosError(error.message, codeOf(error, config), config);
  return Object.defineProperty(axiosError, 'cause', {
    value: error,
    writable: true,
    configurable: true,
  });
}

function codeOf(error: CoApiCallError, config: InternalAxiosRequestConfig): string {
  if (error instanceof CoApiNetworkError) return error.code;
  if (error instanceof CoApiArgumentError) return 'ERR_BAD_REQUEST';
  if (error instanceof CoApiDecodeError) return 'ERR_BAD_RESPONSE';
  if (!(error instanceof CoApiTimeoutError)) return 'ERR_NETWORK';
  return config.transitional?.clarifyTimeoutError ? 'ETIMEDOUT' : 'ECONNABORTED';
}

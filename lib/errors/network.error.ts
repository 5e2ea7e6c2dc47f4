import { CoApiCallError, type CallInfo } from './call.error.js';

/** No whole answer came: the connection could not be made, or broke. */
export class CoApiNetworkError extends CoApiCallError {
  /** The cause's code, such as `ECONNREFUSED`. */
  readonly code: string;
  readonly #attemptSent: boolean;

  constructor(failure: { code: string; reason: string; sent: boolean }, call: CallInfo) {
    const { code, reason, sent } = failure;
    super(reason.includes(code) ? reason : `${reason} (${code})`, {
      ...call,
      sent: sent || (call.sent ?? false),
    });
    this.code = code;
    this.#attemptSent = sent;
  }

  /** @internal Like `sent`, for the failed attempt alone. */
  get attemptSent(): boolean {
    return this.#attemptSent;
  }
}

import { CoApiCallError, type CallInfo } from './call.error.js';

/** No whole answer came: the connection could not be made, or broke. */
export class CoApiNetworkError extends CoApiCallError {
  /** The cause's code, such as `ECONNREFUSED`. */
  readonly code: string;
  /** `false` when the request provably never left, so the server cannot have acted on it. */
  readonly sent: boolean;

  constructor(failure: { code: string; reason: string; sent: boolean }, call: CallInfo) {
    const { code, reason } = failure;
    super(reason.includes(code) ? reason : `${reason} (${code})`, call);
    this.code = code;
    this.sent = failure.sent;
  }
}

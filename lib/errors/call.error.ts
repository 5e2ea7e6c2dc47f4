import { CoApiError } from './coapi.error.js';
import { plainText, redactUrl } from './redaction.js';

/** The call that an error belongs to. */
export interface CallInfo {
  readonly client: string;
  readonly operation: string;
  readonly method: string;
  readonly url: string;
  readonly attempts: number;
  readonly sent?: boolean;
}

/** The base of the errors that a call can fail with. */
export class CoApiCallError extends CoApiError implements CallInfo {
  /** The client's name. */
  readonly client: string;
  /** The name of the contract's method. */
  readonly operation: string;
  /** The HTTP method. */
  readonly method: string;
  /** The URL, with query values masked. */
  readonly url: string;
  /** How many requests were tried. */
  readonly attempts: number;
  /** `false` when every attempt provably never left, so no server can have acted on the call. */
  readonly sent: boolean;

  constructor(reason: string, call: CallInfo, options?: ErrorOptions) {
    const url = redactUrl(call.url);
    const request = `${call.method} ${url}`.trim();
    const tries = call.attempts > 1 ? `, ${call.attempts} attempts` : '';
    super(
      plainText(`${call.client}.${call.operation}${request && ` (${request}${tries})`}: ${reason}`),
      options,
    );
    this.client = call.client;
    this.operation = call.operation;
    this.method = call.method;
    this.url = url;
    this.attempts = call.attempts;
    this.sent = call.sent ?? call.attempts > 0;
  }
}

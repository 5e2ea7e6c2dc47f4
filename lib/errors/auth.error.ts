import { CoApiCallError, type CallInfo } from './call.error.js';

/** No token could be had for an attempt, which was then not sent. */
export class CoApiAuthError extends CoApiCallError {
  /** The authorization server's error code, such as `invalid_client`, if it gave one. */
  readonly code: string | undefined;

  constructor(reason: string, call: CallInfo, code?: string) {
    super(reason, call);
    this.code = code;
  }
}

import { CoApiCallError, type CallInfo } from './call.error.js';

/** The setting whose time ran out. */
export type TimeoutKind = 'timeout' | 'connectTimeout' | 'readTimeout';

const WAITED_FOR: Record<TimeoutKind, string> = {
  timeout: 'the call did not finish',
  connectTimeout: 'no connection was made',
  readTimeout: 'the server sent nothing',
};

/** A timeout ran out. */
export class CoApiTimeoutError extends CoApiCallError {
  /** Which timeout it was. */
  readonly kind: TimeoutKind;
  /** Its length, in milliseconds. */
  readonly limit: number;

  constructor(kind: TimeoutKind, limit: number, call: CallInfo) {
    super(`${WAITED_FOR[kind]} within its ${kind} of ${limit} ms`, call);
    this.kind = kind;
    this.limit = limit;
  }
}

import { CoApiCallError, type CallInfo } from './call.error.js';

/** One complaint of a schema. */
export interface SchemaIssue {
  readonly message: string;
  readonly path: readonly (string | number)[];
}

/** The answer cannot be used: a bad body, a failed schema, or a size limit. */
export class CoApiDecodeError extends CoApiCallError {
  /** The HTTP status of the answer. */
  readonly status: number;
  /** What the schema found, if it was the schema that failed. */
  readonly issues: readonly SchemaIssue[];
  /** The start of the text that could not be decoded. */
  readonly text: string;

  constructor(
    reason: string,
    details: { status: number; issues?: readonly SchemaIssue[]; text?: string },
    call: CallInfo,
  ) {
    super(details.text ? `${reason}; it starts ${JSON.stringify(details.text)}` : reason, call);
    this.status = details.status;
    this.issues = details.issues ?? [];
    this.text = details.text ?? '';
  }
}

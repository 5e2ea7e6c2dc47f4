import { inspect, type InspectOptions } from 'node:util';
import { CoApiCallError, type CallInfo } from './call.error.js';
import { redactData, redactHeaders } from './redaction.js';

type Headers = Readonly<Record<string, string | string[] | undefined>>;

/**
 * The server answered with a status outside 2xx. `headers` and `body` hold what was received; the
 * logged forms of the error show copies without the request's secrets, which servers often echo.
 */
export class CoApiResponseError<Body = unknown> extends CoApiCallError {
  /** The HTTP status. */
  readonly status: number;
  readonly #headers: Headers;
  readonly #body: Body;
  readonly #secrets: readonly string[];

  constructor(
    response: { status: number; headers: Headers; body: Body },
    call: CallInfo,
    secrets: readonly string[] = [],
  ) {
    super(`the server answered ${response.status}`, call);
    this.status = response.status;
    this.#headers = response.headers;
    this.#body = response.body;
    this.#secrets = secrets;
  }

  /** The response's headers, by lower-case name. */
  get headers(): Headers {
    return this.#headers;
  }

  /** The decoded body, or its text if it cannot be decoded. */
  get body(): Body {
    return this.#body;
  }

  override toJSON(): Record<string, unknown> {
    return {
      ...super.toJSON(),
      headers: redactHeaders(this.#headers, this.#secrets),
      body: redactData(this.#body, this.#secrets),
    };
  }

  /** @internal */
  [inspect.custom](_depth: number, options: InspectOptions): string {
    const { name, message, ...fields } = this.toJSON();
    return `${this.stack ?? `${name}: ${message}`} ${inspect(fields, options)}`;
  }
}

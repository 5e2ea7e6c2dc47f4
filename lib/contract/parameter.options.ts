import type { Duration } from './duration.js';
import type { RetrySetting } from './retry.options.js';

export const PARAM_STYLES = ['repeat', 'comma', 'space', 'pipe', 'brackets', 'deepObject'] as const;

/** How a list or an object is written in a query or a form. */
export type ParamStyle = (typeof PARAM_STYLES)[number];

/** `String`, `Number`, `Boolean`, `BigInt`, `Date`, `Object` or a class. */
export type ValueType = BigIntConstructor | (abstract new (...args: never[]) => unknown);

/** What the decorators of named values share. */
export interface ValueOptions {
  /**
   * Takes the value from this property of the argument. Several decorators with a `field` may
   * share one parameter, which gathers them in one object.
   */
  field?: string;
  /**
   * What a controller converts the value to, where the compiler leaves no trace of its type:
   * `Number` for a `field` or a union, `[Number]` for a list of numbers. Clients ignore it.
   */
  type?: ValueType | readonly [ValueType];
}

/** The options of `@PathVariable`. */
export interface PathVariableOptions extends ValueOptions {
  /** Lets the value span several segments. */
  keepSlashes?: boolean;
  /** The value is percent-encoded already. */
  encoded?: boolean;
}

/** The options of `@RequestHeader` and `@CookieValue`. */
export interface OptionalValueOptions extends ValueOptions {
  /** Sent when the argument is `null` or `undefined`. */
  default?: unknown;
  /** Fails the call when there is no value. */
  required?: boolean;
}

/** The options of `@RequestParam`. */
export interface RequestParamOptions extends OptionalValueOptions {
  /** Default `repeat`: `id=1&id=2`. */
  style?: ParamStyle;
}

/** The options of `@RequestPart`. */
export interface RequestPartOptions extends ValueOptions {
  /** The file name, for a value that has none of its own. */
  filename?: string;
  /** The part's media type, for a value that has none of its own. */
  contentType?: string;
}

/** The argument of a `@CallOptions()` parameter: settings for one call. */
export interface CallOptions {
  /** Cancels the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  timeout?: Duration;
  retry?: RetrySetting;
  /** Further headers; `null` removes one. */
  headers?: Readonly<Record<string, string | null | undefined>>;
}

import type { ParameterDescription, ParameterKind } from '../../contract/contract.description.js';
import type { CallOptions } from '../../contract/parameter.options.js';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import { didYouMean } from '../../errors/nearest-name.js';
import { parseBaseUrl } from '../../http/base-url.js';
import { toParts } from '../../http/codec/multipart.part.js';
import { addPairs } from '../../http/codec/pair.encoder.js';
import { encodeComponent, entriesOf, toText } from '../../http/codec/text-value.js';
import { headerName } from '../../http/headers.js';
import {
  callerHeaderName,
  cookieName,
  toCookieValue,
  toHeaderValue,
  toHttpMethod,
} from './header-values.js';
import type { RequestBuilder } from './request.builder.js';

/** Puts one argument, which is neither `null` nor `undefined`, into the request. */
export type ParameterHandler = (value: unknown, builder: RequestBuilder) => void;

type HandlerFactory = (parameter: ParameterDescription) => ParameterHandler;
type Put = (name: string, value: unknown, builder: RequestBuilder) => void;

const CALL_OPTIONS = ['signal', 'timeout', 'retry', 'headers'];

/** A handler for one named value, or for every entry when the decorator has no name. */
function named(
  name: string | undefined,
  check: (name: string) => string,
  put: Put,
  putEntry: Put = (key, value, builder) => put(check(key), value, builder),
): ParameterHandler {
  if (name !== undefined) {
    const checked = check(name);
    return (value, builder) => put(checked, value, builder);
  }
  return (entries, builder) => {
    for (const [key, value] of entriesOf(entries)) {
      if (value !== null && value !== undefined) putEntry(key, value, builder);
    }
  };
}

const putHeader: Put = (name, value, { draft }) => {
  const text = toHeaderValue(name, value);
  if (text !== undefined) draft.headers[name] = text;
};

const putCallerHeader: Put = (name, value, builder) => {
  putHeader(callerHeaderName(name), value, builder);
  (builder.headerNames ??= []).push(name);
};

const putCookie: Put = (name, value, builder) => {
  const text = toCookieValue(value);
  if (text !== undefined) (builder.cookies ??= []).push(`${name}=${text}`);
};

const putCallOptions: ParameterHandler = (value, builder) => {
  for (const [key] of entriesOf(value)) {
    if (CALL_OPTIONS.includes(key)) continue;
    throw new InvalidValueError(
      `${JSON.stringify(key)} is no call option.${didYouMean(key, CALL_OPTIONS)}`,
    );
  }
  const { signal, timeout, retry, headers } = value as CallOptions;
  if (signal && typeof signal.addEventListener !== 'function') {
    throw new InvalidValueError("signal is not an AbortSignal. Pass the controller's `signal`.");
  }
  builder.draft.signal = signal;
  if (timeout !== undefined || retry !== undefined) builder.overrides = { timeout, retry };
  for (const [name, header] of headers ? entriesOf(headers) : []) {
    if (header === null) builder.draft.headers[headerName(name)] = null;
    else if (header !== undefined) putCallerHeader(name, header, builder);
  }
};

const putBaseUrl: ParameterHandler = (value, { draft }) => {
  try {
    draft.baseUrl = parseBaseUrl(toText(value));
  } catch (error) {
    throw new InvalidValueError(`the base URL ${(error as Error).message}`);
  }
};

/** For each kind of parameter, what makes its handler. */
export const HANDLER_FACTORIES: Record<ParameterKind, HandlerFactory> = {
  path: ({ name, options }) =>
    named(name, String, (key, value, builder) => {
      builder.variables.push({ name: key, value, options, source: builder.source });
    }),
  param: ({ name, options }) =>
    named(name, encodeComponent, (key, value, { pairs }) =>
      addPairs(pairs, key, value, options.style),
    ),
  header: ({ name }) => named(name, headerName, putHeader, putCallerHeader),
  cookie: ({ name }) => named(name, cookieName, putCookie),
  part:
    ({ name, options }) =>
    (value, builder) =>
      (builder.parts ??= []).push(...toParts(name!, value, options)),
  attribute:
    ({ name }) =>
    (value, { draft }) =>
      (draft.attributes = { ...draft.attributes, [name!]: value }),
  body: () => (value, builder) => (builder.draft.body = value),
  baseUrl: () => putBaseUrl,
  url: () => (value, builder) => (builder.url = toText(value)),
  method: () => (value, builder) => (builder.draft.method = toHttpMethod(value)),
  options: () => putCallOptions,
};

import {
  describeParameter,
  hasParameter,
  sendsParamsAsForm,
  type MethodDescription,
} from '../../contract/contract.js';
import type { ResponseType } from '../../contract/exchange-options.js';
import { lossOf } from '../../contract/signature.js';
import { checkVariables, parseUrlTemplate } from '../../contract/url-template.js';
import { reportInvalid } from '../../errors/coapi-error.js';
import { parseBaseUrl } from '../../http/base-url.js';
import type { CallSettings } from '../../http/call.js';
import { EVENT_STREAM_TYPE, JSON_TYPE, NDJSON_TYPE } from '../../http/codec/media-type.js';
import { headerName, headerValue, withSpellings } from '../../http/headers.js';
import type { RequestDefaults } from '../../http/request-draft.js';
import { cookieName, toHeaderText, toHttpMethod } from './header-values.js';
import type { RequestPlan } from './request-builder.js';

/** What compiling a method needs from its client's settings. */
export interface PlanEnvironment {
  readonly client: string;
  readonly defaults: RequestDefaults;
  /** Resolves `${…}` placeholders. Throws an `InvalidValueError`. */
  expand(text: string): string;
  /** The settings of a method with these options. Throws an `InvalidValueError`. */
  forMethod(options: object): CallSettings;
  /** Lays a call's options, which are data and hold no placeholder, over `settings`. Throws likewise. */
  forCall(settings: CallSettings, options: object): CallSettings;
}

const DEFAULT_ACCEPT: Partial<Record<ResponseType, string>> = {
  items: `${NDJSON_TYPE}, ${JSON_TYPE}, ${EVENT_STREAM_TYPE}`,
  events: EVENT_STREAM_TYPE,
};

const NO_HEADERS = Object.freeze({});

/** Checks a method against its client's settings, once, and plans its requests. Mistakes go to `problems`. */
export function compilePlan(
  method: MethodDescription,
  environment: PlanEnvironment,
  problems: string[],
): RequestPlan {
  const { options, label } = method;
  const { defaults } = environment;
  const checked = <T>(subject: string, action: () => T): T | undefined =>
    reportInvalid(action, (reason) => problems.push(`${label}${subject} ${reason}`));
  const headersOf = (given: object | undefined): RequestPlan['ownHeaders'] =>
    (given && checked(': its headers:', () => fixedHeaders(given, environment))) ?? NO_HEADERS;

  let [classUrl, url] = ['', ''];
  const template = checked(': its URL', () => {
    classUrl = environment.expand(method.classUrl);
    url = environment.expand(options.url ?? '');
    return parseUrlTemplate(classUrl, url);
  });
  const bound: (string | undefined)[] = [];
  for (const parameter of method.parameters) {
    const { kind, name } = parameter;
    const loss = lossOf(parameter, method.syntax[parameter.index]);
    if (loss) problems.push(`${label}, ${describeParameter(parameter)}: ${loss}`);
    if (kind === 'path') bound.push(name);
    if (name === undefined || (kind !== 'header' && kind !== 'cookie')) continue;
    checked(`, ${describeParameter(parameter)}:`, () =>
      (kind === 'header' ? headerName : cookieName)(name),
    );
  }
  for (const mistake of template ? checkVariables(template, bound, defaults.pathVariables) : []) {
    problems.push(`${label}: ${mistake}`);
  }
  const { timeout, retry, acceptStatus, version, accept, contentType } = options;
  const overrides = (timeout ?? retry ?? acceptStatus ?? version) !== undefined;
  const settings = overrides
    ? checked(':', () => environment.forMethod({ timeout, retry, acceptStatus, version }))
    : undefined;
  if (version !== undefined && !defaults.versioning) {
    problems.push(`${label}: has a version, but no place for it. Set the client's \`versioning\`.`);
  }
  const origin = template?.origin;
  const wholeUrl = hasParameter(method, 'url');

  return {
    environment,
    method,
    classUrl,
    url,
    operation: {
      client: environment.client,
      method: method.name,
      urlTemplate: wholeUrl ? undefined : template?.route || '/',
    },
    settings: settings ?? defaults.call,
    httpMethod: checked(':', () => options.method && toHttpMethod(options.method)) ?? '',
    baseUrl: origin && checked(': its URL', () => parseBaseUrl(origin)),
    bringsBaseUrl: !template || origin !== undefined || wholeUrl || hasParameter(method, 'baseUrl'),
    ownHeaders: headersOf(accept ? { accept: [accept].flat().join(', ') } : undefined),
    spellings: withSpellings(defaults.spellings, [
      ...Object.keys(options.headers ?? {}),
      ...method.parameters.map(({ kind, name }) => (kind === 'header' ? name : undefined)),
    ]),
    configuredHeaders: headersOf(options.headers),
    contentType:
      contentType && (headersOf({ 'content-type': contentType })['content-type'] ?? undefined),
    defaultAccept: DEFAULT_ACCEPT[options.responseType ?? 'auto'],
    paramsAsForm: sendsParamsAsForm(method),
    steps: undefined,
  };
}

function fixedHeaders(given: object, environment: PlanEnvironment): Record<string, string | null> {
  const headers: Record<string, string | null> = {};
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined) continue;
    headers[headerName(name)] =
      value === null ? null : headerValue(name, environment.expand(toHeaderText(name, value)));
  }
  return headers;
}

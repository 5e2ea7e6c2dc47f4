import {
  describeParameter,
  sendsParamsAsForm,
  type MethodDescription,
  type ParameterDescription,
} from '../../contract/contract.description.js';
import type { ResponseType } from '../../contract/exchange.options.js';
import { checkVariables, parseUrlTemplate } from '../../contract/url-template.js';
import { InvalidValueError, reportInvalid } from '../../errors/invalid-value.error.js';
import { parseBaseUrl } from '../../http/base-url.js';
import type { CallSettings } from '../../http/call.js';
import { EVENT_STREAM_TYPE, JSON_TYPE, NDJSON_TYPE } from '../../http/codec/media-type.js';
import { toText } from '../../http/codec/text-value.js';
import { headerName, headerValue } from '../../http/headers.js';
import { toHttpMethod } from './header-values.js';
import { HANDLER_FACTORIES } from './parameter.handlers.js';
import { compilePath } from './path.builder.js';
import type { RequestDefaults } from './request.defaults.js';
import type { Binding, RequestPlan } from './request.plan.js';
import { compileFormat } from './value.formatter.js';

/** What compiling a method needs from its client's settings. */
export interface PlanEnvironment {
  readonly client: string;
  readonly defaults: RequestDefaults;
  /** Resolves `${…}` placeholders. Throws an `InvalidValueError`. */
  expand(text: string): string;
  /** Lays a method's or a call's options over `settings`. Throws an `InvalidValueError`. */
  override(settings: CallSettings, options: object): CallSettings;
}

const DEFAULT_ACCEPT: Partial<Record<ResponseType, string>> = {
  items: `${NDJSON_TYPE}, ${JSON_TYPE}, ${EVENT_STREAM_TYPE}`,
  events: EVENT_STREAM_TYPE,
};

/** Compiles a method once, so that a call only runs its handlers. Mistakes go to `problems`. */
export function compilePlan(
  method: MethodDescription,
  environment: PlanEnvironment,
  problems: string[],
): RequestPlan {
  const { options, parameters, label } = method;
  const { defaults } = environment;
  const checked = <T>(subject: string, action: () => T): T | undefined =>
    reportInvalid(action, (reason) => problems.push(`${label}${subject} ${reason}`));

  const template = checked(': its URL', () =>
    parseUrlTemplate(environment.expand(method.classUrl), environment.expand(options.url ?? '')),
  );
  if (template) {
    const bound = parameters.filter(({ kind }) => kind === 'path').map(({ name }) => name);
    const mistakes = checkVariables(template, bound, defaults.pathVariables);
    problems.push(...mistakes.map((mistake) => `${label}: ${mistake}`));
  }
  const { timeout, retry, acceptStatus, version } = options;
  const settings = checked(':', () =>
    environment.override(defaults.call, { timeout, retry, acceptStatus, version }),
  );
  if (version !== undefined && !defaults.versioning) {
    problems.push(`${label}: has a version, but no place for it. Set the client's \`versioning\`.`);
  }
  const accept = options.accept && [options.accept].flat().join(', ');
  const fixed = checked(': its headers:', () =>
    fixedHeaders({ accept, 'content-type': options.contentType }, environment),
  );
  const { 'content-type': contentType, ...ownHeaders } = fixed ?? {};

  return {
    environment,
    operation: {
      client: environment.client,
      method: method.name,
      urlTemplate: template && urlTemplateOf(method, template.route),
    },
    settings: settings ?? defaults.call,
    httpMethod: checked(':', () => options.method && toHttpMethod(options.method)) ?? '',
    baseUrl: checked(': its URL', () => template?.origin && parseBaseUrl(template.origin)),
    bringsBaseUrl:
      !template ||
      Boolean(template.origin) ||
      parameters.some(({ kind }) => kind === 'baseUrl' || kind === 'url'),
    variables: new Set(
      template && [template.path, ...template.query].flatMap(({ variables }) => variables),
    ),
    path: (template && checked(': its URL:', () => compilePath(template))) ?? String,
    ownHeaders,
    configuredHeaders:
      checked(': its headers:', () => fixedHeaders(options.headers ?? {}, environment)) ?? {},
    contentType: contentType ?? undefined,
    defaultAccept: DEFAULT_ACCEPT[options.responseType ?? 'auto'],
    paramsAsForm: sendsParamsAsForm(method),
    bindings: parameters
      .toSorted((a, b) => strengthOf(a) - strengthOf(b))
      .flatMap(
        (parameter) => checked(`, ${describeParameter(parameter)}:`, () => bind(parameter)) ?? [],
      ),
  };
}

function urlTemplateOf({ parameters }: MethodDescription, route: string): string | undefined {
  return parameters.some(({ kind }) => kind === 'url') ? undefined : route || '/';
}

function fixedHeaders(
  given: Readonly<Record<string, unknown>>,
  environment: PlanEnvironment,
): Record<string, string | null> {
  const headers: Record<string, string | null> = {};
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined) continue;
    headers[headerName(name)] =
      value === null ? null : headerValue(name, environment.expand(toText(value)));
  }
  return headers;
}

/** Later handlers win: a named value beats the entries of a map, and call options beat both. */
function strengthOf({ kind, name }: ParameterDescription): number {
  if (kind === 'options') return 1;
  return name === undefined && (kind === 'header' || kind === 'path') ? -1 : 0;
}

function bind(parameter: ParameterDescription): Binding {
  const { field, required, default: fallback } = parameter.options;
  const format = compileFormat(parameter);
  const options = format ? { ...parameter.options, encoded: true } : parameter.options;
  const handle = HANDLER_FACTORIES[parameter.kind]({ ...parameter, options });
  return {
    index: parameter.index,
    source: describeParameter(parameter),
    apply(argument, builder) {
      let value = field === undefined ? argument : fieldOf(argument, field);
      if (fallback !== undefined) value ??= fallback;
      if (format) value = format(value);
      if (value !== null && value !== undefined) handle(value, builder);
      else if (required) throw new InvalidValueError('the value is required. Pass one.');
    },
  };
}

function fieldOf(argument: unknown, field: string): unknown {
  if (argument === null || argument === undefined) return undefined;
  if (typeof argument !== 'object')
    throw new InvalidValueError(`the argument must be an object with ${field}.`);
  // A field called `constructor` or `valueOf` is not what every object inherits.
  if (field in Object.prototype && !Object.hasOwn(argument, field)) return undefined;
  return (argument as Record<string, unknown>)[field];
}

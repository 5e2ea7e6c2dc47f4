import type { MethodDescription } from '../../contract/contract.description.js';
import { parseUrlTemplate } from '../../contract/url-template.js';
import { CoApiArgumentError } from '../../errors/argument.error.js';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import type { Call, CallSettings } from '../../http/call.js';
import type { Operation } from '../../http/client-request.js';
import { MultipartBody } from '../../http/codec/multipart.encoder.js';
import type { Spellings } from '../../http/headers.js';
import { compileBindings, type Binding } from './parameter.bindings.js';
import { compilePath, encodeVariable, type Fill } from './path.builder.js';
import type { PlanEnvironment } from './plan.compiler.js';
import { RequestBuilder } from './request.builder.js';
import { RequestDraft } from './request.draft.js';

/** What a call runs. Nothing in it can be a mistake, so it waits for the method's first call. */
interface Steps {
  readonly bindings: readonly Binding[];
  readonly variables: readonly string[];
  readonly path: (fill: Fill) => string;
}

/** Everything about a method's requests that is known before a call. */
export interface RequestPlan {
  readonly environment: PlanEnvironment;
  readonly method: MethodDescription;
  /** The class's and the method's URL, with their placeholders resolved. */
  readonly classUrl: string;
  readonly url: string;
  readonly operation: Operation;
  readonly settings: CallSettings;
  readonly httpMethod: string;
  /** Set when the method's own URL is absolute. */
  readonly baseUrl: string | undefined;
  /** The method can do without the client's base URL. */
  readonly bringsBaseUrl: boolean;
  /** Headers that go to any origin. */
  readonly ownHeaders: Readonly<Record<string, string | null>>;
  /** The decorators' `headers`, which may hold credentials. */
  readonly configuredHeaders: Readonly<Record<string, string | null>>;
  readonly spellings: Spellings;
  readonly contentType: string | undefined;
  readonly defaultAccept: string | undefined;
  readonly paramsAsForm: boolean;
  steps: Steps | undefined;
}

/** Turns a call's arguments into its request, and gives `call` the settings that they ask for. */
export function buildRequest(
  plan: RequestPlan,
  args: readonly unknown[],
  call: Call,
): RequestDraft {
  const draft = new RequestDraft(plan.httpMethod, Object.assign({}, plan.ownHeaders));
  const builder = new RequestBuilder(draft);
  draft.baseUrl = plan.baseUrl;
  draft.defaultAccept = plan.defaultAccept;
  try {
    plan.steps ??= compileSteps(plan);
    for (const binding of plan.steps.bindings) {
      builder.source = binding.source;
      binding.apply(args[binding.index], builder);
    }
    call.spellings = plan.spellings;
    if (builder.headerNames) call.spell(builder.headerNames);
    if (builder.overrides)
      call.settings = plan.environment.forCall(call.settings, builder.overrides);
    builder.source = '';
    if (!draft.method) throw new InvalidValueError('the call has no HTTP method. Pass one.');
    finishUrl(plan, builder);
    finishBody(plan, builder);
    finishHeaders(plan, builder);
    return draft;
  } catch (error) {
    if (!(error instanceof InvalidValueError)) throw error;
    const baseUrl = draft.baseUrl ?? plan.environment.defaults.baseUrl ?? '';
    const info = {
      ...call.describe(),
      method: draft.method,
      url: baseUrl + (plan.operation.urlTemplate ?? ''),
    };
    throw new CoApiArgumentError(
      builder.source ? `${builder.source}: ${error.message}` : error.message,
      info,
    );
  }
}

function compileSteps({ method, classUrl, url }: RequestPlan): Steps {
  const template = parseUrlTemplate(classUrl, url);
  return {
    bindings: compileBindings(method.parameters),
    variables: template.variables,
    path: compilePath(template),
  };
}

function finishUrl(plan: RequestPlan, builder: RequestBuilder): void {
  const { draft, variables } = builder;
  const { baseUrl, pathVariables } = plan.environment.defaults;
  if (builder.url !== undefined) return draft.aimAt(builder.url, draft.baseUrl ?? baseUrl);
  for (const { name, source } of variables) {
    if (plan.steps!.variables.includes(name)) continue;
    builder.source = source;
    throw new InvalidValueError('an entry names no {variable} of the URL. Leave it out.');
  }
  draft.path = plan.steps!.path((name, inQuery) => {
    const variable = variables.findLast((each) => each.name === name);
    builder.source = variable?.source ?? '';
    const value = variable
      ? variable.value
      : Object.hasOwn(pathVariables, name)
        ? pathVariables[name]
        : undefined;
    return encodeVariable(value, variable?.options ?? {}, inQuery);
  });
}

function finishBody(plan: RequestPlan, { draft, pairs, parts }: RequestBuilder): void {
  if (plan.paramsAsForm) draft.body = pairs.join('&');
  else if (pairs.length > 0) draft.addQuery(pairs.join('&'));
  if (parts) draft.body = new MultipartBody(parts);
}

function finishHeaders(plan: RequestPlan, { draft, cookies }: RequestBuilder): void {
  const { headers } = draft;
  if (draft.body !== undefined && plan.contentType && !('content-type' in headers)) {
    headers['content-type'] = plan.contentType;
  }
  if (!draft.crossOrigin) {
    for (const name in plan.configuredHeaders) {
      if (!Object.hasOwn(headers, name)) headers[name] = plan.configuredHeaders[name]!;
    }
  }
  if (!cookies) return;
  const inherited = draft.crossOrigin ? undefined : plan.environment.defaults.headers.cookie;
  const nameOf = (cookie: string): string => cookie.slice(0, cookie.indexOf('=') + 1);
  const names = new Set(cookies.map(nameOf));
  const others = ('cookie' in headers ? headers.cookie : inherited)?.split(/;\s*/) ?? [];
  const kept = others.filter((cookie) => cookie && !names.has(nameOf(cookie)));
  headers.cookie = [...kept, ...cookies].join('; ');
}

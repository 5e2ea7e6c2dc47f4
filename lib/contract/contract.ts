import type { ExchangeOptions } from './exchange-options.js';
import type {
  PathVariableOptions,
  RequestBodyOptions,
  RequestParamOptions,
  RequestPartOptions,
} from './parameter-options.js';

/** A contract class, abstract or not. */
export type Contract<T = object> = abstract new (...args: never[]) => T;

/** Each kind of parameter, with the decorator that declares it. */
export const DECORATOR_NAMES = {
  path: '@PathVariable',
  param: '@RequestParam',
  header: '@RequestHeader',
  cookie: '@CookieValue',
  body: '@RequestBody',
  part: '@RequestPart',
  attribute: '@RequestAttribute',
  baseUrl: '@BaseUrl',
  url: '@RequestUrl',
  method: '@HttpMethod',
  options: '@CallOptions',
} as const;

export type ParameterKind = keyof typeof DECORATOR_NAMES;

/** One parameter decorator. */
export interface ParameterDescription {
  readonly kind: ParameterKind;
  readonly index: number;
  readonly name?: string;
  readonly options: Readonly<
    PathVariableOptions &
      RequestParamOptions &
      RequestPartOptions &
      Pick<RequestBodyOptions, 'defaultFields'>
  >;
}

/** What only a method's source text says of a parameter. */
export interface ParameterSyntax {
  /** The `1` of `page = 1`. */
  readonly initializer?: string;
  readonly rest?: boolean;
}

/** What a method declares that it returns. `unknown` means that the compiler left no trace of it. */
export type ReturnKind = 'promise' | 'observable' | 'unknown' | 'other';

/** One exchange method. Its text may still hold `${…}` placeholders. */
export interface MethodDescription {
  readonly name: string;
  /** `Class.method`, for messages. */
  readonly label: string;
  /** The prototype that carries the method's decorators. */
  readonly declaredOn: object;
  /** A subclass replaces the method with an undecorated one of its own. */
  readonly overridden: boolean;
  /** The class's URL, which `options.url` is joined to. */
  readonly classUrl: string;
  /** The options of the exchange decorators of the classes and the method, the weakest first. */
  readonly layers: readonly Readonly<ExchangeOptions>[];
  /** The strongest value of each option. Headers and settings merge, so they are read from `layers`. */
  readonly options: Readonly<ExchangeOptions>;
  /** In the order of the parameters. */
  readonly parameters: readonly ParameterDescription[];
  /** The parameters' `design:paramtypes`, or nothing without `emitDecoratorMetadata`. */
  readonly parameterTypes: readonly unknown[];
  readonly parameterCount: number;
  /** By position. Empty unless a parameter has an initializer or is a rest parameter. */
  readonly syntax: readonly ParameterSyntax[];
  readonly returnKind: ReturnKind;
}

/** A contract class as plain data, with the mistakes found in it. */
export interface ContractDescription {
  readonly methods: readonly MethodDescription[];
  readonly problems: readonly string[];
}

/** `parameter 2 (@RequestParam "state")`, for messages. */
export function describeParameter({ index, kind, name }: ParameterDescription): string {
  const quoted = name === undefined ? '' : ` ${JSON.stringify(name)}`;
  return `parameter ${index + 1} (${DECORATOR_NAMES[kind]}${quoted})`;
}

export function hasParameter({ parameters }: MethodDescription, kind: ParameterKind): boolean {
  for (const parameter of parameters) if (parameter.kind === kind) return true;
  return false;
}

/** The `codecs` options of the method and its classes, which add up: the method's own come first. */
export function codecsOf({ layers }: MethodDescription): unknown[] {
  return layers.toReversed().flatMap((layer): unknown => Reflect.get(layer, 'codecs') ?? []);
}

/** Whether the method's `@RequestParam`s are the fields of a form body instead of the query. */
export function sendsParamsAsForm(method: MethodDescription): boolean {
  const { contentType, method: verb = '' } = method.options;
  return (
    contentType !== undefined &&
    /^\s*application\/x-www-form-urlencoded\s*(;|$)/i.test(contentType) &&
    !/^(GET|HEAD)$/i.test(verb) &&
    !hasParameter(method, 'body')
  );
}

/**
 * What a declared type is called; `Object` means unknown. Types are told apart by name, because a
 * test runner's built-ins and a second copy of rxjs have another identity.
 */
export function typeName(type: unknown): string {
  if (Array.isArray(type)) return 'Array';
  if (typeof type !== 'function') return 'Object';
  // Bundlers rename it, as they do any class of a package.
  const own = (method: string): boolean => Object.hasOwn(Object(type.prototype) as object, method);
  return own('subscribe') && own('pipe') ? 'Observable' : type.name;
}

/** Whether the method's body is a sequence of items or events. */
export function givesItems({ responseType, paginate, protocol }: ExchangeOptions): boolean {
  if (protocol && responseType === 'stream') return true;
  return responseType === 'items' || responseType === 'events' || Boolean(paginate);
}

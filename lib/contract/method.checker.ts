import { didYouMean } from '../errors/nearest-name.js';
import {
  DECORATOR_NAMES,
  describeParameter,
  type MethodDescription,
  type ParameterKind,
} from './contract.description.js';
import { RESPONSE_TYPES, RETURNS, type ExchangeOptions } from './exchange.options.js';
import { PARAM_STYLES, VALUE_FORMATS } from './parameter.options.js';

const OPTION_NAMES = Object.keys({
  url: 0,
  method: 0,
  accept: 0,
  contentType: 0,
  headers: 0,
  version: 0,
  returns: 0,
  responseType: 0,
  schema: 0,
  acceptStatus: 0,
  timeout: 0,
  retry: 0,
  fallback: 0,
} satisfies Record<keyof ExchangeOptions, 0>);

const SINGLE_KINDS: ParameterKind[] = ['body', 'baseUrl', 'url', 'method', 'options'];

/** The mistakes of a method that show without any setting. */
export function checkMethod(method: MethodDescription): string[] {
  const problems = [...checkOptions(method), ...checkCombination(method)];
  return [...problems.map((problem) => `${method.label}: ${problem}`), ...checkParameters(method)];
}

function* checkOptions({ name, options, parameters }: MethodDescription): Iterable<string> {
  if (name === 'then') yield 'would make the client look like a Promise. Rename it.';
  for (const key of Object.keys(options)) {
    if (!OPTION_NAMES.includes(key)) yield `${key} is no option.${didYouMean(key, OPTION_NAMES)}`;
  }
  if (options.method === undefined && !parameters.some(({ kind }) => kind === 'method')) {
    yield 'has no HTTP method. Use @GetExchange or its like, `method`, or an @HttpMethod() parameter.';
  }
  yield* checkChoice('returns', options.returns, RETURNS);
  yield* checkChoice('responseType', options.responseType, RESPONSE_TYPES);
  if (options.schema && typeof options.schema['~standard']?.validate !== 'function') {
    yield 'schema is not a Standard Schema. Use one from Zod, Valibot, ArkType or their like.';
  }
  if (options.schema && options.responseType === 'stream') {
    yield "a schema cannot check a byte stream. Use responseType 'items', or remove the schema.";
  }
  if (options.fallback !== undefined && typeof options.fallback !== 'function') {
    yield 'fallback must be a function: (error, ...args) => result.';
  }
}

function* checkChoice(name: string, value: unknown, choices: readonly string[]): Iterable<string> {
  if (value === undefined || choices.includes(value as string)) return;
  yield `${name} cannot be ${JSON.stringify(value)}. Use one of ${choices.join(', ')}.`;
}

function* checkCombination({ options, parameters }: MethodDescription): Iterable<string> {
  const positions = (kind: ParameterKind): number[] =>
    parameters.filter((parameter) => parameter.kind === kind).map(({ index }) => index + 1);
  const has = (kind: ParameterKind): boolean => parameters.some((each) => each.kind === kind);
  for (const kind of parameters.length > 1 ? SINGLE_KINDS : []) {
    const found = positions(kind);
    if (found.length < 2) continue;
    yield `parameters ${found.join(' and ')} are each a ${DECORATOR_NAMES[kind]}. Keep one.`;
  }
  if (has('part') && has('body')) {
    yield 'has two bodies, a @RequestBody and @RequestPart. Make the body a @RequestPart too.';
  }
  if (has('part') && options.contentType && !/^\s*multipart\//i.test(options.contentType)) {
    yield `has a @RequestPart, but contentType ${options.contentType}. Set it to multipart/form-data.`;
  }
  if (has('url') && has('baseUrl')) yield 'has both @RequestUrl and @BaseUrl. Keep one.';
}

function* checkParameters(method: MethodDescription): Iterable<string> {
  const { label, parameters } = method;
  for (let index = 0; index < method.parameterCount; index++) {
    const decorators = parameters.filter((parameter) => parameter.index === index);
    const place = `${label}, parameter ${index + 1}`;
    if (decorators.length === 0) {
      yield `${place}: has no decorator. Add one, such as @RequestParam('name') or @RequestBody().`;
    } else if (decorators.length > 1 && decorators.some(({ options }) => !options.field)) {
      yield `${place}: has ${decorators.length} decorators. Keep one, or give each a \`field\`.`;
    }
  }
  for (const parameter of parameters) {
    const { kind, name, options } = parameter;
    const problems = [...checkChoice('style', options.style, PARAM_STYLES)];
    if (options.format !== undefined) {
      const formats = VALUE_FORMATS[kind as keyof typeof VALUE_FORMATS];
      if (formats && (name !== undefined || kind === 'body')) {
        problems.push(...checkChoice('format', options.format, formats));
      } else {
        problems.push('has a format, which only a named value or a body takes. Remove it.');
      }
    }
    if (name === '' || (name === undefined && (kind === 'part' || kind === 'attribute'))) {
      problems.push('has an empty name. Give it one.');
    }
    yield* problems.map((problem) => `${label}, ${describeParameter(parameter)}: ${problem}`);
  }
}

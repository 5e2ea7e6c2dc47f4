import type {
  Contract,
  ContractDescription,
  MethodDescription,
  ParameterDescription,
  ReturnKind,
} from './contract.description.js';
import type { ExchangeOptions } from './exchange.options.js';
import { EXCHANGE_METADATA, ownMetadata, PARAMETER_METADATA } from './metadata.js';
import { checkMethod } from './method.checker.js';

/** Reads and checks the exchange methods of a class, inherited ones included. */
export function readContract(type: Contract): ContractDescription {
  const problems: string[] = [];
  const methods = new Map<string, MethodDescription>();
  const lineage = lineageOf(type);
  const shared = classOptions(lineage, problems);

  for (const ancestor of lineage) {
    const prototype = ancestor.prototype as object;
    for (const name of Object.getOwnPropertyNames(prototype)) {
      const label = `${type.name}.${name}`;
      const exchanges = ownMetadata<ExchangeOptions>(EXCHANGE_METADATA, prototype, name);
      const inherited = methods.get(name);
      if (exchanges.length > 1) {
        problems.push(`${label}: has ${exchanges.length} exchange decorators. Keep one.`);
      }
      if (exchanges[0]) {
        methods.set(name, readMethod(prototype, name, label, shared, exchanges[0]));
      } else if (ownMetadata(PARAMETER_METADATA, prototype, name).length > 0) {
        problems.push(
          `${label}: has parameter decorators but no exchange decorator. Add one, such as @GetExchange().`,
        );
      } else if (inherited) {
        methods.set(name, { ...inherited, overridden: true });
      }
    }
    for (const name of Object.getOwnPropertyNames(ancestor)) {
      if (ownMetadata(EXCHANGE_METADATA, ancestor, name).length === 0) continue;
      problems.push(`${type.name}.${name}: is static. Make it an instance method.`);
    }
  }
  for (const method of methods.values()) problems.push(...checkMethod(method));
  return { methods: [...methods.values()], problems };
}

/** The class and its ancestors, the oldest first. */
export function lineageOf(type: Contract): Contract[] {
  const parent = Object.getPrototypeOf(type) as Contract;
  return parent.prototype ? [...lineageOf(parent), type] : [type];
}

function classOptions(lineage: Contract[], problems: string[]): ExchangeOptions {
  let merged: ExchangeOptions = {};
  for (const type of lineage) {
    const [options, ...more] = ownMetadata<ExchangeOptions>(EXCHANGE_METADATA, type);
    if (more.length > 0) problems.push(`${type.name}: has several @HttpExchange. Keep one.`);
    if (options) merged = mergeOptions(merged, options);
  }
  return merged;
}

function mergeOptions(weak: ExchangeOptions, strong: ExchangeOptions): ExchangeOptions {
  const merged: Record<string, unknown> = { ...weak };
  for (const [key, value] of Object.entries(strong)) if (value !== undefined) merged[key] = value;
  if (weak.headers && strong.headers) merged.headers = { ...weak.headers, ...strong.headers };
  if (typeof weak.retry === 'object' && typeof strong.retry === 'object') {
    merged.retry = { ...weak.retry, ...strong.retry };
  }
  return merged;
}

function readMethod(
  prototype: object,
  name: string,
  label: string,
  shared: ExchangeOptions,
  own: ExchangeOptions,
): MethodDescription {
  const design = (key: string): unknown => Reflect.getOwnMetadata(`design:${key}`, prototype, name);
  const parameterTypes = (design('paramtypes') as unknown[] | undefined) ?? [];
  const body = Object.getOwnPropertyDescriptor(prototype, name)?.value as (() => void) | undefined;
  return {
    name,
    label,
    declaredOn: prototype,
    overridden: false,
    classUrl: shared.url ?? '',
    options: mergeOptions({ ...shared, url: '' }, own),
    // Decorators run from the last to the first.
    parameters: ownMetadata<ParameterDescription>(PARAMETER_METADATA, prototype, name)
      .toReversed()
      .sort((a, b) => a.index - b.index),
    parameterTypes,
    parameterCount: Math.max(parameterTypes.length, body?.length ?? 0),
    returnKind: returnKindOf(design('returntype')),
  };
}

/** By name, because a test runner's `Promise` or a second copy of rxjs has another identity. */
function returnKindOf(type: unknown): ReturnKind {
  const name = typeof type === 'function' ? type.name : 'Object';
  if (name === 'Promise') return 'promise';
  if (name === 'Observable') return 'observable';
  return name === 'Object' || name === 'Function' ? 'unknown' : 'other';
}

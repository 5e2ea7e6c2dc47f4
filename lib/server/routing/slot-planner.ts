import type { Contract, MethodDescription, ParameterDescription } from '../../contract/contract.js';
import { isBinary, propertyType, typeName } from '../request/value-type.js';
import type { RoutePath } from './route-path.js';
import type { Binding, Channel, Slot } from './route.js';

/** Nest's `ValidationPipe` would take these for DTO classes, and rebuild them. */
const NOT_DTOS = ['BigInt', 'Map', 'Set', 'FormData', 'URLSearchParams', 'Observable'];

/** The contract's parameter types, except where a decorated override names a better one. */
export function declaredTypes(controller: Contract, method: MethodDescription): unknown[] {
  const own = (Reflect.getMetadata('design:paramtypes', controller.prototype, method.name) ??
    []) as unknown[];
  const length = Math.max(own.length, method.parameterCount);
  return Array.from({ length }, (_, index) =>
    typeName(own[index]) === 'Object' ? (method.parameterTypes[index] ?? Object) : own[index],
  );
}

/** Groups a method's decorators by parameter, and picks the decorator of Nest's for each. */
export function planSlots(
  { parameters }: MethodDescription,
  types: readonly unknown[],
  path: RoutePath,
  form: boolean,
): Slot[] {
  const taken = new Set<string>();
  return [...new Set(parameters.map(({ index }) => index))].map((index) => {
    const bindings = parameters
      .filter((parameter) => parameter.index === index)
      .map((parameter) => ({ ...parameter, type: typeOf(parameter, types[index]) }));
    const first = bindings[0]!;
    const channel = channelOf(first, types[index], form);
    const key = first.kind === 'path' && first.name ? path.names.get(first.name) : first.name;
    const place = JSON.stringify([channel, key]);
    if (!channel || key !== first.name || taken.has(place)) return { index, bindings };
    taken.add(place);
    return { index, bindings, channel, key };
  });
}

function typeOf({ options }: ParameterDescription, declared: unknown): unknown {
  if (options.type) return options.type;
  const type = options.field ? propertyType(declared, options.field) : declared;
  if (typeName(type) !== 'Object' || options.default == null) return type;
  const sample = options.default as object;
  return Array.isArray(sample) ? [(sample[0] as object)?.constructor] : sample.constructor;
}

function channelOf({ kind, options }: Binding, type: unknown, form: boolean): Channel | undefined {
  if (options.field || isBinary(type) || NOT_DTOS.includes(typeName(type))) return undefined;
  if (kind === 'path') return 'params';
  // Swagger would list the name without its brackets.
  if (options.style === 'brackets' && typeName(type) === 'Array') return undefined;
  if (kind === 'param') return form ? 'body' : 'query';
  return kind === 'body' || kind === 'part' ? 'body' : undefined;
}

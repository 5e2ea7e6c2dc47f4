import {
  describeParameter,
  type ParameterDescription,
} from '../../contract/contract.description.js';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import { HANDLER_FACTORIES } from './parameter.handlers.js';
import type { RequestBuilder } from './request.builder.js';
import { compileFormat } from './value.formatter.js';

/** One parameter decorator, compiled. */
export interface Binding {
  readonly index: number;
  readonly source: string;
  apply(argument: unknown, builder: RequestBuilder): void;
}

/** A method's parameters, in the order in which a call applies them. */
export function compileBindings(parameters: readonly ParameterDescription[]): Binding[] {
  return parameters.toSorted((a, b) => strengthOf(a) - strengthOf(b)).map(bind);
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

import { camelCase, NameScope, pascalCase } from '../names.js';
import { named, STRING, type Property } from '../types/type.js';
import type { Argument, Decorator } from './generated-api.js';
import type { Parameter } from './parameter-translator.js';
import type { TranslationContext } from './translation-context.js';

const CALL_OPTIONS: Argument = {
  name: 'options',
  type: named('CallOptions'),
  optional: true,
  decorators: [{ name: 'CallOptions' }],
};

/** The required parameters, the body, the optional parameters as one object, and the call's options. */
export function arrangeArguments(
  parameters: readonly Parameter[],
  body: Argument | undefined,
  servers: readonly string[],
  context: TranslationContext,
): Argument[] {
  const variables = NameScope.forVariables();
  const required = parameters
    .filter((parameter) => parameter.required)
    .map((parameter): Argument => {
      const name = nameOf(parameter, variables);
      return {
        name,
        type: context.hoist(parameter.type, pascalCase(name, 'Value')),
        decorators: [parameter.decorator],
        description: parameter.comment.paragraphs[0],
      };
    });
  const optional = parameters.filter((parameter) => !parameter.required);
  return [
    ...required,
    ...(body ? [body] : []),
    ...(optional.length > 0 ? [gather(optional, context)] : []),
    ...(servers.length > 0 ? [baseUrlArgument(servers)] : []),
    CALL_OPTIONS,
  ];
}

function gather(parameters: readonly Parameter[], context: TranslationContext): Argument {
  const fields = NameScope.forFields();
  const properties: Property[] = [];
  const decorators: Decorator[] = [];
  for (const parameter of parameters) {
    const { type, comment, decorator } = parameter;
    const field = nameOf(parameter, fields);
    properties.push({ name: field, type, optional: true, comment });
    decorators.push({ ...decorator, options: { field, ...decorator.options } });
  }
  const type = context.hoist({ kind: 'object', properties }, 'Params');
  return { name: 'params', type, optional: true, decorators };
}

function baseUrlArgument(servers: readonly string[]): Argument {
  return {
    name: 'baseUrl',
    type: STRING,
    optional: true,
    decorators: [{ name: 'BaseUrl' }],
    description: `In place of the client's. The document names ${servers.join(', ')}.`,
  };
}

function nameOf({ name, place }: Parameter, scope: NameScope): string {
  const wanted = camelCase(name, place);
  return scope.claim(wanted, wanted + pascalCase(place, ''));
}

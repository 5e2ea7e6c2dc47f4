import type { DocumentNode } from '../document/document-node.js';
import { camelCase, NameScope, pascalCase, spellSigns } from '../names.js';
import { fieldsOf, kindsOf } from '../types/schema-queries.js';
import { named, STRING, type Property } from '../types/type.js';
import type { Argument, Decorator, Expression } from './generated-api.js';
import type { Parameter } from './parameter-translator.js';
import type { TranslationContext } from './translation-context.js';

const CALL_OPTIONS: Argument = {
  name: 'options',
  type: named('CallOptions'),
  optional: true,
  decorators: [{ name: 'CallOptions' }],
};

/** For a body: the required parameters, it, the optional parameters as one object, and the call's options. */
export function arrangeArguments(
  parameters: readonly Parameter[],
  servers: readonly string[],
  context: TranslationContext,
): (body: Argument | undefined) => Argument[] {
  const variables = NameScope.forVariables();
  const before = parameters
    .filter((parameter) => parameter.required)
    .map((parameter): Argument => {
      const name = nameOf(parameter, variables, context);
      return {
        name,
        type: context.hoist(parameter.type, pascalCase(name, 'Value')),
        decorators: [parameter.decorator],
        description: parameter.comment?.paragraphs[0],
      };
    });
  const optional = parameters.filter((parameter) => !parameter.required);
  const after = [
    ...(optional.length > 0 ? [paramsArgument(optional, context)] : []),
    ...(servers.length > 0 ? [baseUrlArgument(servers)] : []),
    CALL_OPTIONS,
  ];
  return (body) => [...before, ...(body ? [body] : []), ...after];
}

/** The arguments, with the boolean called `trigger` true unless the caller says otherwise. */
export function withTrigger(
  list: Argument[],
  trigger: string | undefined,
  body: DocumentNode | undefined,
): Argument[] {
  if (!trigger) return list;
  const isInBody =
    !!body &&
    fieldsOf(body).some((field) => field.key === trigger && kindsOf(field).has('boolean'));
  const set = (decorator: Decorator): Decorator => {
    const { name, text, options = {} } = decorator;
    if (name === 'RequestBody' && isInBody) {
      const defaultFields: Expression = { properties: new Map([[trigger, { code: 'true' }]]) };
      return { name, options: { ...options, defaultFields } };
    }
    const isBoolean =
      typeof options.type === 'object' && 'code' in options.type && options.type.code === 'Boolean';
    const isTrigger =
      text === trigger && isBoolean && (name === 'RequestParam' || name === 'RequestPart');
    return isTrigger ? { name, text, options: { ...options, default: true } } : decorator;
  };
  return list.map((argument) => ({ ...argument, decorators: argument.decorators.map(set) }));
}

function paramsArgument(parameters: readonly Parameter[], context: TranslationContext): Argument {
  const fields = NameScope.forFields();
  const properties: Property[] = [];
  const decorators: Decorator[] = [];
  for (const parameter of parameters) {
    const { type, comment, decorator } = parameter;
    const field = nameOf(parameter, fields, context);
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

function nameOf(
  { name, place }: Parameter,
  scope: NameScope,
  { options }: TranslationContext,
): string {
  // `camelCase` lowers a name in capitals only if it has no small letter.
  const spelled = spellSigns(/\p{Ll}/u.test(name) ? name : name.toLowerCase());
  const wanted = camelCase(options.edition > 1 ? spelled : name, place);
  return scope.claim(wanted, wanted + pascalCase(place, ''));
}

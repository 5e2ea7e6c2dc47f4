import { camelCase, NameScope, pascalCase } from '../names.js';
import type { Warnings } from '../problems.js';
import { named, STRING, VOID, type Comment, type Property, type Type } from '../types/type.js';
import { translateBody } from './body-translator.js';
import type { Argument, Decorator, Method } from './generated-api.js';
import { serverUrls, type Operation } from './operation-finder.js';
import { translateParameters, type Parameter } from './parameter-translator.js';
import { translateResponses, type Responses, type ResultShape } from './response-translator.js';
import type { TranslationContext } from './translation-context.js';

const CALL_OPTIONS: Argument = {
  name: 'options',
  type: named('CallOptions'),
  optional: true,
  decorators: [{ name: 'CallOptions' }],
};

/** The method of an operation, and a second one if it answers with a stream as well. */
export function translateOperation(
  operation: Operation,
  name: string,
  context: TranslationContext,
): Method[] {
  const { verb, node } = operation;
  const { warnings, options } = context;
  const { url, variables } = urlOf(operation.path, warnings);
  const declared = translateParameters(operation, variables, context);
  const hasQuery = declared.some((parameter) => parameter.place === 'query');
  const body = translateBody(operation, hasQuery, context);
  const own = serverUrls(operation.servers);
  const servers = own.some((server) => context.servers.includes(server)) ? [] : own;
  if (servers.length > 0) {
    warnings.add(`has a server of its own, ${servers[0]}. Pass it as the baseUrl argument.`);
  }
  for (const { key } of node.get('callbacks').members()) {
    warnings.add(`the callback "${key}" is a request to your app, and gets no method.`);
  }
  const parameters = arrangeArguments(declared, body?.argument, servers, context);
  const responses = translateResponses(operation, context);

  return responses.shapes.map((shape, index) => {
    // With no body to give, the headers are all there is to the answer.
    const wantsHeaders = options.entity || shape.type === VOID;
    const isEntity =
      verb === 'head' || (responses.headers.length > 0 && wantsHeaders && !shape.isStream);
    return {
      name: index === 0 ? name : context.methodNames.claim(`${name}Stream`),
      comment: methodComment(operation, parameters, responses, isEntity || !!shape.isStream),
      decorator: {
        name: verb === 'trace' ? 'HttpExchange' : `${pascalCase(verb, '')}Exchange`,
        text: url,
        options: {
          method: verb === 'trace' ? 'TRACE' : undefined,
          contentType: body?.contentType,
          accept: shape.accept,
          responseType: shape.responseType,
          returns: isEntity ? 'entity' : undefined,
        },
      },
      parameters,
      result: resultOf(shape, isEntity, options.observable),
    };
  });
}

function resultOf({ type, isStream }: ResultShape, isEntity: boolean, observable: boolean): Type {
  const value = isEntity ? named('ResponseEntity', type) : type;
  if (observable) return named('Observable', value);
  return named('Promise', isStream ? named('AsyncIterable', value) : value);
}

function methodComment(
  { node }: Operation,
  parameters: readonly Argument[],
  { headers, failures }: Responses,
  ignoresEntityFlag: boolean,
): Comment {
  const tags = parameters.flatMap(({ name, description }): [string, string?][] =>
    description ? [[`param ${name} -`, description]] : [],
  );
  if (failures.length > 0) tags.push(['throws', `CoApiResponseError for ${failures.join(', ')}.`]);
  const link = node.get('externalDocs').get('url').prose();
  if (link) tags.push(['see', link]);
  if (node.get('deprecated').value === true) tags.push(['deprecated']);
  const cure = ignoresEntityFlag ? '' : ' Generate with `--entity` to get them.';
  const paragraphs = new Set([
    node.get('summary').prose(),
    node.get('description').prose(),
    headers.length > 0 ? `Response headers: ${headers.join(', ')}.${cure}` : undefined,
  ]);
  return { paragraphs: [...paragraphs], tags };
}

/** The URL of the exchange decorator, and the names of its variables. */
function urlOf(path: string, warnings: Warnings): { url: string; variables: string[] } {
  const [sent = '', ...fragment] = path.split('#');
  if (fragment.length > 0) warnings.add('the path has a #, and what follows it is never sent.');
  const pieces = sent.split(/\{([^{}?]+)\}/);
  const url = pieces
    .map((piece, index) =>
      index % 2 ? `{${piece}}` : piece.replace(/[{}\\]/g, encodeURIComponent),
    )
    .join('')
    // Unescaped, this would be read from the app's configuration.
    .replaceAll('${', '\\${');
  return { url, variables: [...new Set(pieces.filter((_, index) => index % 2))] };
}

/** The required parameters, the body, the optional parameters as one object, and the call's options. */
function arrangeArguments(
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
        description: parameter.comment?.paragraphs[0],
      };
    });
  const optional = parameters.filter((parameter) => !parameter.required);
  return [
    ...required,
    ...(body ? [body] : []),
    ...(optional.length > 0 ? [paramsArgument(optional, context)] : []),
    ...(servers.length > 0 ? [baseUrlArgument(servers)] : []),
    CALL_OPTIONS,
  ];
}

function paramsArgument(parameters: readonly Parameter[], context: TranslationContext): Argument {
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

import { pascalCase, type NameScope } from '../names.js';
import { named, VOID, type Comment, type Type } from '../types/type.js';
import { arrangeArguments } from './argument-arranger.js';
import { translateBody } from './body-translator.js';
import type { Argument, Method } from './generated-api.js';
import { serverUrls, type Operation } from './operation-finder.js';
import { operationUrlOf } from './operation-url.js';
import { translateParameters } from './parameter-translator.js';
import { translateResponses, type Responses, type ResultShape } from './response-translator.js';
import type { TranslationContext } from './translation-context.js';

interface MethodPlace {
  readonly name: string;
  readonly scope: NameScope;
  /** The URLs that the document as a whole is served from. */
  readonly servers: readonly string[];
}

/** The method of an operation, and a second one if it answers with a stream as well. */
export function translateOperation(
  operation: Operation,
  place: MethodPlace,
  context: TranslationContext,
): Method[] {
  const { verb, node } = operation;
  const { warnings, options } = context;
  const route = operationUrlOf(operation.path, warnings);
  const declared = translateParameters(operation, route, context);
  const hasQuery = declared.some((parameter) => parameter.place === 'query');
  const body = translateBody(operation, hasQuery, context);
  const own = serverUrls(operation.servers);
  const servers = own.some((url) => place.servers.includes(url)) ? [] : own;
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
      name: index === 0 ? place.name : place.scope.claim(`${place.name}Stream`),
      comment: commentOf(operation, parameters, responses, isEntity || !!shape.isStream),
      decorator: {
        name: verb === 'trace' ? 'HttpExchange' : `${pascalCase(verb, '')}Exchange`,
        text: route.url,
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

function commentOf(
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

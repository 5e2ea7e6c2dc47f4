import { InvalidValueError } from '../../errors/coapi-error.js';
import { headerName, isToken } from '../../http/headers.js';
import type { DocumentNode } from '../document/document-node.js';
import { kindsOf } from '../types/schema-queries.js';
import { commentOf } from '../types/schema-translator.js';
import { STRING, withoutNull, type Comment, type Type } from '../types/type.js';
import type { Decorator } from './generated-api.js';
import { mediaOf } from './media.js';
import type { Operation } from './operation-finder.js';
import { DECORATORS, styledDecorator, type Place } from './parameter-styles.js';
import type { TranslationContext } from './translation-context.js';
import { fieldHintOf, hintOf, NESTED } from './type-hint.js';

/** Headers that a parameter does not set, with what does. OpenAPI itself ignores the first three. */
const MANAGED_HEADERS = new Map([
  ['accept', 'the responses'],
  ['content-type', 'the request body'],
  ['authorization', "the client's auth setting"],
  ['content-length', 'the request body'],
  ['host', 'the base URL'],
]);

export interface Parameter {
  readonly name: string;
  readonly place: Place;
  readonly required: boolean;
  readonly type: Type;
  readonly decorator: Decorator;
  readonly comment?: Comment;
}

/** The parameters of an operation, those of the path first and in its order. */
export function translateParameters(
  operation: Operation,
  variables: readonly string[],
  context: TranslationContext,
): Parameter[] {
  const declared = new Map<string, DocumentNode>();
  const lists = [operation.sharedParameters, operation.node.get('parameters')];
  for (const entry of lists.flatMap((list) => list.items())) {
    const node = entry.resolve();
    const { name, place } = identify(node);
    declared.set(`${place} ${place === 'header' ? name.toLowerCase() : name}`, node);
  }
  const inPath = variables.map((name): Parameter => {
    const node = declared.get(`path ${name}`);
    declared.delete(`path ${name}`);
    if (node) return translateParameter(node, context);
    context.warnings.add(`{${name}} of the path is not declared, and is taken to be a string.`);
    const decorator = { name: DECORATORS.path, text: name };
    return { name, place: 'path', required: true, type: STRING, decorator };
  });
  const others = [...declared.values()].flatMap((node) => {
    const { name, place } = identify(node);
    const obstacle = obstacleTo(name, place);
    if (!obstacle) return translateParameter(node, context);
    context.warnings.add(`the ${place} parameter "${name}" is left out: ${obstacle}`);
    return [];
  });
  return [...inPath, ...others];
}

function identify(node: DocumentNode): { name: string; place: Place } {
  const name = node.get('name').text() || node.fail('is a parameter with no name.');
  const place = node.get('in').text() ?? '';
  if (!Object.hasOwn(DECORATORS, place)) {
    node.get('in').fail('must be path, query, header or cookie. A body belongs under requestBody.');
  }
  return { name, place: place as Place };
}

function obstacleTo(name: string, place: Place): string | undefined {
  if (place === 'path') return 'the path has no such variable.';
  if (!name.isWellFormed() || (place === 'cookie' && !isToken(name)))
    return 'its name is not valid.';
  if (place !== 'header') return undefined;
  try {
    const source = MANAGED_HEADERS.get(headerName(name));
    return source && `that header comes from ${source}.`;
  } catch (error) {
    if (error instanceof InvalidValueError) return error.message;
    throw error;
  }
}

function translateParameter(
  node: DocumentNode,
  { models, warnings }: TranslationContext,
): Parameter {
  const { name, place } = identify(node);
  const warn = (message: string): void =>
    warnings.add(`the ${place} parameter "${name}" ${message}`);
  const [media] = mediaOf(node, warnings);
  const schema = media?.schema ?? node.get('schema');
  const isText = media ? media.kind !== 'json' : !schema.exists;
  if (media && isText) warn(`is ${media.name}, which the caller has to write as text.`);
  if (!media && isText) warn('has no schema, and is taken to be a string.');
  const type = isText ? STRING : models.request.translate(schema);

  const base: Decorator = media
    ? { name: DECORATORS[place], text: name, options: { format: isText ? undefined : 'json' } }
    : styledDecorator({ name, place, schema, rules: node }, warn);
  const required = place === 'path' || node.get('required').flag() === true;
  const isChecked = required && place !== 'path' && !!base.text && !kindsOf(schema).has('null');
  // The compiler records the type of an argument, unless it is a union, an alias or a field.
  const isRecorded = required && type.kind === 'plain';
  const hint = (base.options?.format ? hintOf : fieldHintOf)(schema, NESTED);
  const options = {
    ...base.options,
    type: media || isRecorded ? undefined : hint,
    required: isChecked || undefined,
    keepSlashes: (place === 'path' && node.get('x-multi-segment').value === true) || undefined,
  };
  return {
    name,
    place,
    required,
    type: place === 'path' ? withoutNull(type) : type,
    decorator: { ...base, options },
    comment: commentOf(schema, node),
  };
}

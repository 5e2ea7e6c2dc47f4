import { itemsOf, kindsOf } from '../types/schema-queries.js';
import { BYTES } from '../types/schema-translator.js';
import { named, STRING, union, type Type } from '../types/type.js';
import { formDecorators, partDecorators } from './body-fields.js';
import type { Argument, Decorator } from './generated-api.js';
import { isStructured, mediaOf, type Media } from './media.js';
import type { Operation } from './operation-finder.js';
import type { TranslationContext } from './translation-context.js';
import { hintOf, NESTED } from './type-hint.js';

const RAW = union([BYTES, named('Readable')]);
const WHOLE: Decorator = { name: 'RequestBody' };

export interface Body {
  readonly argument: Argument;
  readonly contentType?: string;
}

export function translateBody(
  { node, verb }: Operation,
  hasQuery: boolean,
  context: TranslationContext,
): Body | undefined {
  const { warnings } = context;
  if (!node.has('requestBody')) return undefined;
  const body = node.get('requestBody').resolve();
  const [media, ...others] = mediaOf(body, warnings);
  if (!media) return void warnings.add('the request body has no content, and is left out.');
  if (others.length > 0) {
    const names = others.map(({ name }) => name).join(', ');
    warnings.add(`the body is sent as ${media.name}, never as ${names}.`);
  }
  let decorators: Decorator[] | undefined;
  if (media.kind === 'multipart') decorators = partDecorators(media, warnings);
  if (media.kind === 'form') {
    decorators = formDecorators(media, hasQuery || verb === 'get' || verb === 'head', warnings);
  }
  if (media.kind === 'form' || media.kind === 'multipart') {
    // The objects in a multipart body are JSON, which keeps its types.
    const type = hintOf(media.schema, media.kind === 'form' ? NESTED : 1);
    if (type && 'properties' in type) decorators ??= [{ ...WHOLE, options: { type } }];
  }
  // The client takes a string for JSON that is written already, and `null` for no body.
  const kinds = kindsOf(media.schema);
  const required = body.get('required').flag() === true;
  if (
    media.kind === 'json' &&
    (kinds.has('string') || kinds.size === 0 || (required && kinds.has('null')))
  ) {
    decorators = [{ ...WHOLE, options: { format: 'json' } }];
  }
  const fallback = { json: 'application/json', multipart: 'multipart/form-data' }[
    media.kind as string
  ];
  return {
    contentType: media.exact ?? fallback,
    argument: {
      name: 'body',
      type: context.hoist(typeOf(media, context), 'Body'),
      optional: !required,
      decorators: decorators ?? [WHOLE],
      description: body.get('description').prose(),
    },
  };
}

function typeOf({ kind, name, schema }: Media, context: TranslationContext): Type {
  const { models, warnings } = context;
  if (kind === 'json' || kind === 'form' || kind === 'multipart') {
    return models.request.translate(schema);
  }
  if (kind === 'lines' && isStructured(schema)) {
    const item = context.hoist(models.request.translate(itemsOf(schema) ?? schema), 'BodyItem');
    return union([{ kind: 'array', item }, named('AsyncIterable', item)]);
  }
  if (isStructured(schema)) warnings.add(`the body is ${name}, which the caller has to encode.`);
  return kind === 'bytes' ? RAW : STRING;
}

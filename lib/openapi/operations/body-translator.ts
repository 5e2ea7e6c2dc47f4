import { isJson, JSON_TYPE, mediaTypeOf } from '../../http/codec/media-type.js';
import type { DocumentNode } from '../document/document-node.js';
import type { Warnings } from '../problems.js';
import { itemsOf, kindsOf, variantsOf } from '../types/schema-queries.js';
import { BYTES } from '../types/schema-translator.js';
import { named, STRING, union, type Type } from '../types/type.js';
import type { Argument, Decorator } from './generated-api.js';
import { isMediaType, isStructured, mediaOf, type Media } from './media.js';
import type { Operation } from './operation-finder.js';
import { styledDecorator } from './parameter-styles.js';
import type { TranslationContext } from './translation-context.js';
import { fieldHintOf, hintOf, NESTED } from './type-hint.js';

const RAW = union([BYTES, named('Readable')]);
const WHOLE: Decorator = { name: 'RequestBody' };
/** What is sent where the document gives a range of media types. */
const DEFAULT_TYPES: Record<string, string> = { json: JSON_TYPE, multipart: 'multipart/form-data' };
const STYLE_KEYS = ['style', 'explode', 'allowReserved'];

interface Body {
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
  return {
    contentType: media.exact ?? DEFAULT_TYPES[media.kind],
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

/**
 * A decorator for each field of a form, when `@RequestBody()` would write one of them otherwise
 * than the document asks. `@RequestParam` serves either the form or the query, not both.
 */
function formDecorators(
  media: Media,
  isQueryInUse: boolean,
  warnings: Warnings,
): Decorator[] | undefined {
  const decorators = fieldsOf(media).map((schema): Decorator => {
    const name = schema.key;
    const rules = media.node.get('encoding').get(name);
    const warn = (message: string): void => warnings.add(`the form field "${name}" ${message}`);
    const isStyled = STYLE_KEYS.some((key) => rules.has(key));
    const contentType = rules.get('contentType').text();
    const holdsObjects = kindsOf(itemsOf(schema) ?? schema).has('object');
    const decorator: Decorator =
      !isStyled && (contentType ? isJson(mediaTypeOf(contentType)) : holdsObjects)
        ? { name: 'RequestParam', text: name, options: { format: 'json' } }
        : styledDecorator({ name, place: 'query', schema, rules }, warn);
    const type = decorator.options?.format ? undefined : fieldHintOf(schema, NESTED);
    return { ...decorator, options: { field: name, ...decorator.options, type } };
  });
  const special = decorators.filter(
    ({ text, options }) =>
      !text || options?.format || (options?.style ?? 'deepObject') !== 'deepObject',
  );
  return perField(media, decorators, special, isQueryInUse, warnings);
}

/** A decorator for each part of a multipart body, when one of them has a media type of its own. */
function partDecorators(media: Media, warnings: Warnings): Decorator[] | undefined {
  const decorators = fieldsOf(media).map((schema): Decorator => {
    const name = schema.key;
    const rules = media.node.get('encoding').get(name);
    for (const key of ['headers', ...STYLE_KEYS].filter((each) => rules.has(each))) {
      warnings.add(`the part "${name}" is sent without regard to its ${key}.`);
    }
    // From a list or a range of media types, the caller chooses with a Blob.
    const declared = rules.get('contentType').text()?.trim() ?? '';
    const contentType = isMediaType(declared) && !/[*,]/.test(declared) ? declared : undefined;
    const type = fieldHintOf(schema, 0);
    return { name: 'RequestPart', text: name, options: { field: name, contentType, type } };
  });
  const special = decorators.filter(({ options }) => options?.contentType);
  return perField(media, decorators, special, false, warnings);
}

function perField(
  { schema }: Media,
  decorators: Decorator[],
  special: Decorator[],
  isBarred: boolean,
  warnings: Warnings,
): Decorator[] | undefined {
  if (special.length === 0) return undefined;
  const isOpen = variantsOf(schema).some(
    (part) => part.get('additionalProperties').value || part.has('patternProperties'),
  );
  if (!isBarred && !isOpen && decorators.every(({ text }) => text !== '')) return decorators;
  const names = special.map(({ options }) => `"${options?.field}"`).join(', ');
  const reason = isBarred ? 'beside a query' : 'in a body with undeclared fields';
  warnings.add(
    `the encoding of ${names} cannot be followed ${reason}; the client's default is used.`,
  );
  return undefined;
}

function fieldsOf({ schema }: Media): DocumentNode[] {
  const fields = variantsOf(schema).flatMap((part) => part.get('properties').members());
  return fields.filter(({ key }, index) => fields.findIndex((each) => each.key === key) === index);
}

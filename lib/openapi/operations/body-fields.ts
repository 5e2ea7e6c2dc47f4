import { isJson, mediaTypeOf } from '../../http/codec/media-type.js';
import type { DocumentNode } from '../document/document-node.js';
import type { Warnings } from '../problems.js';
import { itemsOf, kindsOf, variantsOf } from '../types/schema-queries.js';
import type { Decorator } from './generated-api.js';
import { isMediaType, type Media } from './media.js';
import { styledDecorator } from './parameter-styles.js';
import { fieldHintOf, NESTED } from './type-hint.js';

const STYLE_KEYS = ['style', 'explode', 'allowReserved'];

/**
 * A decorator for each field of a form, when `@RequestBody()` would write one of them otherwise
 * than the document asks. `@RequestParam` serves either the form or the query, not both.
 */
export function formDecorators(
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
export function partDecorators(media: Media, warnings: Warnings): Decorator[] | undefined {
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

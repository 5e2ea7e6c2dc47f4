import {
  EVENT_STREAM_TYPE,
  FORM_TYPE,
  isJson,
  isNdjson,
  isText,
  mediaTypeOf,
} from '../../http/codec/media-type.js';
import type { DocumentNode } from '../document/document-node.js';
import type { Warnings } from '../problems.js';
import { isBinary, kindsOf, variantsOf } from '../types/schema-queries.js';

/** In the order of preference. */
const KINDS = ['json', 'form', 'multipart', 'events', 'lines', 'text', 'bytes'] as const;
/** No braces, so that it can never hold a configuration placeholder. */
const MEDIA_TYPE = /^[\w!#&^.+*-]+\/[\w!#&^.+*-]+( *;[ -z]*[!-z])?$/;

/** One entry of a `content` map. */
export interface Media {
  readonly name: string;
  /** The value for a header, unless the name is a range such as `image/*`. */
  readonly exact?: string;
  readonly kind: (typeof KINDS)[number];
  readonly schema: DocumentNode;
  /** The schema of each item of a stream. */
  readonly item: DocumentNode;
  readonly node: DocumentNode;
  /** Its place in the document's own order. */
  readonly position: number;
}

/** The media types of a body, the preferred one first. */
export function mediaOf(owner: DocumentNode, warnings: Warnings): Media[] {
  const media = owner
    .get('content')
    .entries()
    .flatMap((entry, position): Media[] => {
      const name = entry.key.trim();
      if (!isMediaType(name)) {
        warnings.add(`"${name}" is not a media type, and is left out.`);
        return [];
      }
      const node = entry.resolve();
      const [schema, item] = [node.get('schema'), node.get('itemSchema')];
      const exact = name.includes('*') ? undefined : name;
      return [
        { name, exact, kind: kindOf(mediaTypeOf(name), schema), schema, item, node, position },
      ];
    });
  const rank = ({ kind, name, exact }: Media): number =>
    KINDS.indexOf(kind) * 3 + (name === 'application/json' ? 0 : exact ? 1 : 2);
  return media.sort((a, b) => rank(a) - rank(b));
}

export function isMediaType(text: string): boolean {
  return MEDIA_TYPE.test(text);
}

/** Whether the schema describes objects or lists, which text and bytes leave to the caller. */
export function isStructured(schema: DocumentNode): boolean {
  const kinds = kindsOf(schema);
  return kinds.has('object') || kinds.has('array');
}

function kindOf(mediaType: string, schema: DocumentNode): Media['kind'] {
  if (mediaType === EVENT_STREAM_TYPE) return 'events';
  if (variantsOf(schema).some(isBinary) && !isStructured(schema)) return 'bytes';
  if (mediaType === FORM_TYPE) return 'form';
  if (mediaType.startsWith('multipart/')) return 'multipart';
  if (isNdjson(mediaType)) return 'lines';
  // Some servers declare any media type, and give the schema of their JSON.
  if (isJson(mediaType) || (/^(\*|application)\/\*$/.test(mediaType) && schema.exists))
    return 'json';
  return isText(mediaType) ? 'text' : 'bytes';
}

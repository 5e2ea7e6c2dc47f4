import { BYTES_TYPE, isJson, JSON_TYPE, mediaTypeOf } from '../../http/codec/media-type.js';
import type { DocumentNode } from '../document/document-node.js';
import { pascalCase } from '../names.js';
import { hasFile, kindsOf, valuesOf } from '../types/schema-queries.js';
import { isStructured, type Media } from './media.js';

/** Other spellings of the data that JSON holds. */
const ENCODINGS = /xml|yaml|protobuf|cbor|msgpack|bson|smile|json-seq|^text\/plain$/;
const SUFFIXES: Record<string, string> = { plain: 'Text', 'octet-stream': 'Bytes', '*': 'Bytes' };

export function isJsonPatch({ name }: Media): boolean {
  return mediaTypeOf(name) === 'application/json-patch+json';
}

/** The `watch` of `application/json;stream=watch`. */
export function streamParameter({ name }: Media): string | undefined {
  return /;\s*stream=(\w+)/i.exec(name)?.[1];
}

/**
 * The media types of a request that each deserve a method, the main one first. In edition 1, another
 * one goes first only if it takes the same argument, and the usual one cannot work.
 */
export function chooseBodies(offered: readonly Media[], verb: string, edition: number): Media[] {
  const [first] = offered;
  if (!first) return [];
  const mayLead = offered.filter(
    (each) => each !== first && (edition > 1 || haveSameSchema(each, first)),
  );
  let main: Media | undefined;
  if (verb === 'patch' && isJsonPatch(first) && !kindsOf(first.schema).has('array')) {
    main = mayLead.find(({ name }) => name.startsWith('application/merge-patch'));
    main ??= mayLead.find(({ kind }) => kind === 'json');
  } else if (first.kind === 'json' || first.kind === 'form') {
    const upload = mayLead.find(({ kind, schema }) => kind === 'multipart' && hasFile(schema));
    const isBetter =
      upload &&
      (edition === 1
        ? hasFile(first.schema, true)
        : hasFile(first.schema) || upload.position < first.position);
    if (isBetter) main = upload;
  }
  const chosen = [main ?? first];
  // ASP.NET lists a JSON patch beside any JSON.
  const isPatch = ({ name }: Media): boolean => verb === 'patch' && /patch\+/.test(name);
  const isUpload = ({ kind, schema }: Media): boolean => kind === 'multipart' && hasFile(schema);
  for (const media of offered.filter((each) => each !== chosen[0])) {
    const isRepeat = (kept: Media): boolean =>
      repeats(media, kept) &&
      !isPatch(media) &&
      !isPatch(kept) &&
      isUpload(media) === isUpload(kept);
    const cannotWork =
      isUpload(chosen[0]!) && /json|form/.test(media.kind) && hasFile(media.schema, true);
    if (!cannotWork && !chosen.some(isRepeat)) chosen.push(media);
  }
  return chosen;
}

/** Whether a media type only spells what another one holds in another way. */
export function repeats(media: Media, kept: Media): boolean {
  if (!haveSameSchema(media, kept)) return false;
  if (streamParameter(media)) return media.kind !== 'json';
  if (mediaTypeOf(media.name) === mediaTypeOf(kept.name)) return true;
  if (media.kind === 'lines' || media.kind === 'events')
    return kept.kind === media.kind || kept.kind === 'events';
  if (media.kind === 'json') return kept.kind === 'json';
  if (mediaTypeOf(media.name) === BYTES_TYPE)
    return kept.kind === 'json' && isStructured(kept.schema);
  const isEncoding =
    media.kind === 'form' || media.kind === 'multipart' || ENCODINGS.test(mediaTypeOf(media.name));
  const isData =
    isStructured(kept.schema) || kept.item.exists || (kept.kind === 'json' && kept.schema.exists);
  return isEncoding && isData;
}

/** JSON of which the document says no more than that it is text, or anything. */
export function isVagueJson({ kind, schema }: Media): boolean {
  if (kind !== 'json' || valuesOf(schema).length > 0) return false;
  return [...kindsOf(schema)].every((each) => each === 'string');
}

/** What a method's name gets for a media type: `Csv`, `JsonPatch`, `Multipart`. */
export function suffixOf({ name, kind }: Media): string {
  if (['form', 'multipart', 'lines', 'events'].includes(kind)) return pascalCase(kind, '');
  const mediaType = mediaTypeOf(name);
  const [type = '', subtype = ''] = mediaType.split('/');
  if (mediaType === JSON_TYPE || (subtype.startsWith('*') && isJson(mediaType))) return 'Json';
  if (subtype === '*' && type !== '*' && type !== 'application') return pascalCase(type, 'Type');
  const word = subtype
    .replace(/^x-|\+.*/g, '')
    .split('.')
    .at(-1)!;
  return Object.hasOwn(SUFFIXES, word) ? SUFFIXES[word]! : pascalCase(word, 'Type');
}

export function haveSameSchema(a: Media, b: Media): boolean {
  return isSame(a.schema, b.schema) && isSame(a.item, b.item);
}

function isSame(a: DocumentNode, b: DocumentNode): boolean {
  return a.value === b.value || JSON.stringify(a.value) === JSON.stringify(b.value);
}

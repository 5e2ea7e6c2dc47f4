import { CoApiError } from '../../errors/coapi.error.js';
import { encodeJson } from '../../http/codec/json.encoder.js';
import { mediaTypeOf, EVENT_STREAM_TYPE, isJson, isNdjson } from '../../http/codec/media-type.js';
import { encodeEvent } from '../../http/stream/event.encoder.js';
import type { Route } from '../routing/route.js';

/** How the items of a stream are written. */
export interface StreamFormat {
  item(value: unknown, first: boolean): string;
  end(empty: boolean): string;
}

const NDJSON: StreamFormat = { item: (value) => `${encodeJson(value)}\n`, end: () => '' };
const JSON_ARRAY: StreamFormat = {
  item: (value, first) => (first ? '[' : ',') + encodeJson(value),
  end: (empty) => (empty ? '[]' : ']'),
};
const JSON_EVENTS: StreamFormat = {
  item: (value) => `data: ${encodeJson(value)}\n\n`,
  end: () => '',
};
const EVENTS: StreamFormat = { item: encodeEvent, end: () => '' };

export function formatOf({ method }: Route, type: string): StreamFormat {
  if (method.options.responseType === 'events') return EVENTS;
  if (mediaTypeOf(type) === EVENT_STREAM_TYPE) return JSON_EVENTS;
  if (isNdjson(mediaTypeOf(type))) return NDJSON;
  if (isJson(mediaTypeOf(type))) return JSON_ARRAY;
  throw new CoApiError(
    `${method.label} cannot write items as ${type}. Set accept to NDJSON, JSON or ${EVENT_STREAM_TYPE}.`,
  );
}

export const JSON_TYPE = 'application/json';
export const NDJSON_TYPE = 'application/x-ndjson';
export const FORM_TYPE = 'application/x-www-form-urlencoded';
export const EVENT_STREAM_TYPE = 'text/event-stream';
export const BYTES_TYPE = 'application/octet-stream';

/** The media type of a `Content-Type`, in lower case and without its parameters. */
export function mediaTypeOf(contentType: unknown): string {
  if (typeof contentType !== 'string') return '';
  const end = contentType.indexOf(';');
  return (end < 0 ? contentType : contentType.slice(0, end)).trim().toLowerCase();
}

/** The `charset` of a `Content-Type`, unless it is absent or a name of UTF-8, such as `utf8mb4`. */
export function foreignCharsetOf(contentType: unknown): string | undefined {
  if (typeof contentType !== 'string') return undefined;
  const charset = /;\s*charset\s*=\s*["']?([^\s"';,]+)/i.exec(contentType)?.[1];
  return charset === undefined || /^utf[-_]?8/i.test(charset) ? undefined : charset;
}

export function isNdjson(mediaType: string): boolean {
  return /[/+](x-)?(ndjson|jsonl|json-?lines)$|^application\/stream\+json$/.test(mediaType);
}

export function isJson(mediaType: string): boolean {
  return (
    mediaType === JSON_TYPE || (/[/+]json$|-json-[\d.]+$/.test(mediaType) && !isNdjson(mediaType))
  );
}

export function isText(mediaType: string): boolean {
  return (
    /^text\/|[/+](x-)?(xml|yaml|javascript|graphql)$/.test(mediaType) ||
    mediaType === FORM_TYPE ||
    isNdjson(mediaType)
  );
}

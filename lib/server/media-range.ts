import { mediaTypeOf } from '../http/codec/media-type.js';

export const MULTIPART_TYPE = 'multipart/form-data';
export const TEXT_TYPE = 'text/plain';

/** Whether `range`, which may end in a wildcard, covers `type`. */
export function covers(range: string, type: string): boolean {
  const wanted = mediaTypeOf(range);
  if (!wanted.endsWith('/*')) return wanted === mediaTypeOf(type);
  return wanted === '*/*' || mediaTypeOf(type).startsWith(wanted.slice(0, -1));
}

export function withoutCharset(type: string): string {
  return type.replace(/;\s*charset=[^;,]*/gi, '');
}

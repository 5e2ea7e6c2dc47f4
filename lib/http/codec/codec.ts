import { types } from 'node:util';

/** RFC 6838 allows no more, and a pattern with several stars is slow on a long text. */
const MAX_MEDIA_TYPE_LENGTH = 255;

/** Turns values into bodies of one media type, and back. It goes ahead of the built-in ones. */
export interface Codec {
  /** Such as `application/xml`. A `*` matches any text, as in `application/*+xml`. */
  mediaType: string;
  encode?(value: unknown): string | Uint8Array;
  decode?(bytes: Buffer, contentType: string): unknown;
}

/** A client's own codecs, by media type. */
export class Codecs {
  readonly #entries: { pattern: RegExp; codec: Codec }[];

  constructor(codecs: readonly Codec[] = []) {
    this.#entries = codecs.map((codec) => {
      const source = codec.mediaType.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*');
      return { pattern: new RegExp(`^${source}$`, 'i'), codec };
    });
  }

  find<K extends 'encode' | 'decode'>(
    mediaType: string,
    ability: K,
  ): Required<Pick<Codec, K>> | undefined {
    if (mediaType.length > MAX_MEDIA_TYPE_LENGTH) return undefined;
    for (const { pattern, codec } of this.#entries) {
      if (codec[ability] && pattern.test(mediaType))
        return codec as Codec & Required<Pick<Codec, K>>;
    }
    return undefined;
  }
}

/** What a codec gave. An `async` one may reject when nobody waits for it, as for an error's body. */
export function withoutUnhandledRejection<T>(result: T): T {
  if (types.isPromise(result)) result.catch(() => {});
  return result;
}

import { InvalidValueError } from '../../errors/coapi-error.js';
import { wideCharsetOf } from '../codec/body-decoder.js';
import type { StreamParser } from './stream-parser.js';

/** Feeds a parser UTF-8, also when a byte-order mark or the charset says that the body is UTF-16. */
export class Utf16Parser<T> implements StreamParser<T> {
  /** The start of the body, until it has the two bytes that decide. */
  #head: Buffer | undefined = Buffer.alloc(0);
  #decoder: InstanceType<typeof TextDecoder> | undefined;

  constructor(
    private readonly parser: StreamParser<T>,
    private readonly charset: string | undefined,
  ) {}

  feed(chunk: Buffer): Iterable<T> {
    if (this.#head) {
      if (this.#head.length > 0) chunk = Buffer.concat([this.#head, chunk]);
      this.#head = chunk.length < 2 ? chunk : undefined;
      if (this.#head) return [];
      const encoding = wideCharsetOf(chunk) ?? this.#labelledEncodingOf(chunk);
      if (encoding) this.#decoder = new TextDecoder(encoding, { fatal: true });
    }
    return this.parser.feed(this.#decoder ? this.#decode(chunk) : chunk);
  }

  *end(): Iterable<T> {
    if (this.#head) yield* this.parser.feed(this.#head);
    if (this.#decoder) this.#decode();
    yield* this.parser.end();
  }

  #labelledEncodingOf([first, second]: Buffer): string | undefined {
    if (!/^(utf[-_]?16|ucs[-_]?2|unicode)/i.test(this.charset ?? '')) return undefined;
    // Servers put this label on UTF-8 too. JSON starts with ASCII, which in UTF-16 has a zero.
    if (second === 0) return 'utf-16le';
    return first === 0 ? 'utf-16be' : undefined;
  }

  #decode(chunk?: Buffer): Buffer {
    try {
      return Buffer.from(this.#decoder!.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      throw new InvalidValueError(
        "the answer cannot be read as UTF-16 text; use responseType 'stream' to get it as it is",
      );
    }
  }
}

import { InvalidValueError } from '../../errors/coapi-error.js';
import { NDJSON_TYPE } from '../codec/media-type.js';
import { PendingItem, type StreamParser } from './stream-parser.js';

const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

const isSpace = (byte: number): boolean =>
  byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;

/** Gives the elements of a JSON array. It only finds their ends; parsing them checks the rest. */
export class JsonArrayParser implements StreamParser<Buffer> {
  #state: 'before' | 'first' | 'next' | 'item' | 'after' | 'closed' = 'before';
  #depth = 0;
  #inString = false;
  #escaped = false;
  readonly #item: PendingItem;

  constructor(maxItemSize: number) {
    this.#item = new PendingItem(maxItemSize);
  }

  *feed(chunk: Buffer): Iterable<Buffer> {
    for (let at = 0; at < chunk.length;) {
      if (this.#state !== 'item') {
        if (this.#between(chunk[at]!)) at++;
        continue;
      }
      const end = this.#endOfItem(chunk, at);
      if (end < 0) return this.#item.add(chunk.subarray(at));
      this.#state = 'after';
      yield this.#item.take(chunk.subarray(at, end));
      at = end;
    }
  }

  end(): Iterable<Buffer> {
    if (this.#state === 'closed' || this.#state === 'before') return [];
    throw new InvalidValueError('the stream ended before its JSON array did');
  }

  /** Takes a byte outside any element. Returns `false` if an element starts with it. */
  #between(byte: number): boolean {
    const state = this.#state;
    if (isSpace(byte)) return true;
    if (state === 'before' && byte === OPEN_BRACKET) this.#state = 'first';
    else if (state === 'after' && byte === COMMA) this.#state = 'next';
    else if ((state === 'after' || state === 'first') && byte === CLOSE_BRACKET)
      this.#state = 'closed';
    else if ((state === 'first' || state === 'next') && byte !== COMMA && byte !== CLOSE_BRACKET) {
      this.#state = 'item';
    } else if (state === 'closed' && byte === OPEN_BRACKET) {
      throw new InvalidValueError(
        'the answer is JSON lines that are arrays, and its first line was read as the list of items; ' +
          `have the server, or an interceptor, set its Content-Type to ${NDJSON_TYPE}`,
      );
    } else {
      throw new InvalidValueError('the answer is not a valid JSON array');
    }
    return this.#state !== 'item';
  }

  /** The index just past the element, or -1 if it goes on in the next chunk. */
  #endOfItem(chunk: Buffer, from: number): number {
    for (let at = from; at < chunk.length; at++) {
      const byte = chunk[at]!;
      if (this.#inString) {
        if (this.#escaped) this.#escaped = false;
        else if (byte === BACKSLASH) this.#escaped = true;
        else if (byte === QUOTE) {
          this.#inString = false;
          if (this.#depth === 0) return at + 1;
        }
      } else if (byte === QUOTE) this.#inString = true;
      else if (byte === OPEN_BRACKET || byte === OPEN_BRACE) this.#depth++;
      else if (this.#depth === 0) {
        if (byte === COMMA || byte === CLOSE_BRACKET || isSpace(byte)) return at;
      } else if ((byte === CLOSE_BRACKET || byte === CLOSE_BRACE) && --this.#depth === 0)
        return at + 1;
    }
    return -1;
  }
}

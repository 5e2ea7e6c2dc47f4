import { InvalidValueError } from '../../errors/coapi-error.js';

const NEWLINE = 0x0a;

/**
 * Cuts a byte stream into items, however it arrives in chunks. A fault is an `InvalidValueError`,
 * thrown after the items before it.
 */
export interface StreamParser<T> {
  feed(chunk: Buffer): Iterable<T>;
  /** The stream has ended: gives a last item, or throws if it was cut short. */
  end(): Iterable<T>;
}

export function itemTooLarge(limit: number): InvalidValueError {
  return new InvalidValueError(`an item is larger than the maxItemSize of ${limit} bytes`);
}

/** The bytes of an item that began in an earlier chunk. */
export class PendingItem {
  #pieces: Buffer[] = [];
  #size = 0;

  constructor(private readonly limit: number) {}

  add(piece: Buffer): void {
    this.#size += piece.length;
    if (this.limit > 0 && this.#size > this.limit) throw itemTooLarge(this.limit);
    if (piece.length > 0) this.#pieces.push(piece);
  }

  /** The whole item, which ends with `last`. */
  take(last: Buffer = Buffer.alloc(0)): Buffer {
    this.add(last);
    const item = this.#pieces.length === 1 ? this.#pieces[0]! : Buffer.concat(this.#pieces);
    this.#pieces = [];
    this.#size = 0;
    return item;
  }
}

/** Gives the lines of a stream. */
export class NdjsonParser implements StreamParser<Buffer> {
  readonly #line: PendingItem;

  constructor(maxItemSize: number) {
    this.#line = new PendingItem(maxItemSize);
  }

  *feed(chunk: Buffer): Iterable<Buffer> {
    let start = 0;
    for (let end; (end = chunk.indexOf(NEWLINE, start)) >= 0; start = end + 1) {
      yield this.#line.take(chunk.subarray(start, end));
    }
    this.#line.add(chunk.subarray(start));
  }

  *end(): Iterable<Buffer> {
    yield this.#line.take();
  }
}

import { PendingItem, type StreamParser } from './stream-parser.js';

const NEWLINE = 0x0a;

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

import type { Socket } from 'node:net';

const [CR, LF, ZERO, ONE, TWO] = [0x0d, 0x0a, 0x30, 0x31, 0x32];
/** Where the status starts, in `HTTP/1.1 100`. */
const STATUS = 9;

/**
 * undici drops the connection on a `100 Continue` that it did not ask for, though RFC 9110 has a
 * client skip it. So such a status becomes 102 before undici reads it, and undici skips that.
 */
export class ContinueFilter {
  /** The position in the head that is being read; -1 once that is the final one. */
  #offset = -1;
  #zeroes = 0;
  #lineIsEmpty = false;

  constructor(socket: Socket) {
    const push = socket.push.bind(socket);
    socket.push = (chunk: Buffer | null, encoding) => {
      if (chunk) this.#scan(chunk);
      return push(chunk, encoding);
    };
  }

  /** The next bytes are the start of a response. */
  expectHead(): void {
    this.#offset = this.#zeroes = 0;
    this.#lineIsEmpty = false;
  }

  #scan(chunk: Buffer): void {
    for (let at = 0; at < chunk.length && this.#offset >= 0; at++) {
      const byte = chunk[at];
      if (this.#offset === 0 && (byte === CR || byte === LF)) continue;
      const digit = this.#offset++ - STATUS;
      if (digit === 0 && byte !== ONE) this.#offset = -1;
      else if ((digit === 1 || digit === 2) && byte === ZERO && ++this.#zeroes === 2)
        chunk[at] = TWO;
      else if (byte === LF && this.#lineIsEmpty) this.expectHead();
      else if (byte !== CR) this.#lineIsEmpty = byte === LF;
    }
  }
}

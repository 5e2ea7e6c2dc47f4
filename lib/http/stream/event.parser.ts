import { createParser, type EventSourceMessage, type EventSourceParser } from 'eventsource-parser';
import { InvalidValueError } from '../../errors/invalid-value.error.js';
import type { ServerSentEvent } from './server-sent-event.js';
import { itemTooLarge, type StreamParser } from './stream.parser.js';

/** Room for the field names around an event's data. */
const FRAMING = 1024;

/** Gives the server-sent events of a stream. */
export class EventParser implements StreamParser<ServerSentEvent> {
  readonly #decoder = new TextDecoder('utf-8', { fatal: true });
  readonly #events: EventSourceMessage[] = [];
  readonly #parser: EventSourceParser;
  #overflowed = false;
  #afterCarriageReturn = false;
  #insideLine = false;

  constructor(private readonly maxItemSize: number) {
    this.#parser = createParser({
      maxBufferSize: maxItemSize > 0 ? maxItemSize + FRAMING : undefined,
      onEvent: (event) => this.#events.push(event),
      onError: ({ type }) => (this.#overflowed ||= type === 'max-buffer-size-exceeded'),
    });
  }

  *feed(chunk: Buffer): Iterable<ServerSentEvent> {
    const text = this.#decode(chunk);
    if (text === '') return;
    // The parser would hold back a line that ends in CR until it has seen the next character.
    const lines = (this.#afterCarriageReturn ? text.replace(/^\n/, '') : text).replace(
      /\r\n?/g,
      '\n',
    );
    this.#afterCarriageReturn = text.endsWith('\r');
    this.#insideLine = !this.#afterCarriageReturn && !text.endsWith('\n');
    this.#parser.feed(lines);
    for (const { event, id, data } of this.#events.splice(0)) {
      if (this.maxItemSize > 0 && Buffer.byteLength(data) > this.maxItemSize)
        throw itemTooLarge(this.maxItemSize);
      yield { ...(event !== undefined && { event }), ...(id !== undefined && { id }), data };
    }
    if (this.#overflowed) throw itemTooLarge(this.maxItemSize);
  }

  end(): Iterable<ServerSentEvent> {
    this.#decode();
    // An empty event comes out changed if the stream left a part of another behind.
    this.#parser.feed('data:\n\n');
    const [probe] = this.#events;
    if (!this.#insideLine && probe?.data === '' && probe.event === undefined) return [];
    throw new InvalidValueError('the stream ended in the middle of an event');
  }

  #decode(chunk?: Buffer): string {
    try {
      return this.#decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw new InvalidValueError('the event stream is not UTF-8, or ends inside a character');
    }
  }
}

import { InvalidValueError } from '../../errors/coapi-error.js';

/** A server-sent event. */
export interface ServerSentEvent {
  /** Its type, if the server named one. */
  event?: string;
  /** The last id that the server sent, with this event or before it. */
  id?: string;
  data: string;
}

/** A `ServerSentEvent` as it is written on the wire. Throws an `InvalidValueError` if it cannot be. */
export function encodeEvent(value: unknown): string {
  const { event, id, data } = (value ?? {}) as Record<string, unknown>;
  if (typeof data !== 'string') {
    throw new InvalidValueError(
      "an event's data must be text. Use JSON.stringify, or responseType 'items'.",
    );
  }
  const fields = Object.entries({ event, id }).filter(([, text]) => text != null);
  if (fields.some(([, text]) => /[\r\n\0]/.test(String(text)))) {
    throw new InvalidValueError("an event's name or id holds a line break or a NUL. Remove it.");
  }
  const lines = [...fields, ...data.split(/\r\n?|\n/).map((line) => ['data', line])];
  return `${lines.map(([name, text]) => `${name}: ${String(text)}\n`).join('')}\n`;
}

/** A server-sent event. */
export interface ServerSentEvent {
  /** Its type, if the server named one. */
  event?: string;
  /** The last id that the server sent, with this event or before it. */
  id?: string;
  data: string;
}

/** A server-sent event. `event` and `id` are there when the server sent them. */
export interface ServerSentEvent {
  event?: string;
  id?: string;
  data: string;
}

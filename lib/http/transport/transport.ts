import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';

/** Sends one request and gives its response. It follows no redirect and repeats nothing. */
export interface Transport {
  /** Should stop when `request.signal` aborts, and reject with an error that has a `code`. */
  send(request: ClientRequest): Promise<ClientResponse>;
  /** Called when the application closes. */
  close?(): void | Promise<void>;
}

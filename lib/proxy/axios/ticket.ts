import type { AxiosRequestConfig } from 'axios';
import type { Call } from '../../http/call.js';
import type { RequestDraft } from '../request/request.draft.js';
import type { Reading } from '../response/answer.js';

interface Content {
  readonly call: Call;
  readonly draft: RequestDraft;
  readonly reading: Reading;
  /** The body is in the Axios config, where interceptors may have changed it. */
  readonly bodyInConfig: boolean;
}

/**
 * Carries a proxy's call through Axios to the adapter. Its content is private, so that Axios does
 * not copy it and a logged config does not show it.
 */
export class Ticket {
  #content: Content | undefined;

  constructor(content: Content) {
    this.#content = content;
  }

  /** Nothing once the proxy's call is over. */
  get content(): Content | undefined {
    return this.#content;
  }

  expire(): void {
    this.#content = undefined;
  }
}

export type TicketedConfig = AxiosRequestConfig & { coapi?: Ticket };

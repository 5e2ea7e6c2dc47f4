import { channel } from 'node:diagnostics_channel';

/** Published on `coapi:token` when a token cache has fetched a token, or has failed to. */
export interface TokenMessage {
  /** The client whose call caused the fetch, if one did. */
  readonly client: string | undefined;
  /** No call waited for it: the old token was still valid. */
  readonly background: boolean;
  readonly outcome: 'success' | 'failure';
  /** Milliseconds. */
  readonly duration: number;
  /** When the new token ends, in epoch milliseconds. */
  readonly expireAt: number | undefined;
}

export const tokenChannel = channel('coapi:token');

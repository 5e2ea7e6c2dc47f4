import type * as undici from 'undici';
// @ts-expect-error The file has no declarations of its own.
import UndiciClient from 'undici/lib/dispatcher/client.js';

/**
 * undici's `Client`, with `dispatch` as its only way to send. The package's entry point also loads
 * fetch, WebSocket, mocks and caches, which takes four times as long.
 */
export const Client = UndiciClient as new (
  origin: string,
  options: undici.Client.Options,
) => Pick<undici.Client, 'dispatch' | 'destroy' | 'on'>;

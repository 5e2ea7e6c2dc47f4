import { finished } from 'node:stream';
import { CoApiError } from '../../errors/coapi.error.js';
import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';
import { asBytes, asStream } from '../codec/byte-source.js';
import { plainHeaders } from '../headers.js';
import { Attempt } from './attempt.js';
import type { Transport } from './transport.js';

/** Codes that Node raises only before a connection exists. */
const UNCONNECTED = new Set<unknown>(['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN']);

/** Gives a user's transport the errors, cancellation, limits and decompression of the built-in ones. */
export class GuardedTransport implements Transport {
  constructor(private readonly transport: Transport) {}

  send(request: ClientRequest): Promise<ClientResponse> {
    return new Promise((resolve, reject) => {
      const attempt = new Attempt(request, resolve, reject);
      attempt.sending();
      this.#relay(attempt).catch((error: unknown) => {
        if (error instanceof CoApiError) return attempt.abandon(error);
        if (UNCONNECTED.has(Object(error).code)) attempt.untaken();
        attempt.error(error);
      });
    });
  }

  async #relay(attempt: Attempt): Promise<void> {
    const { status, headers = {}, body, trailers } = await this.transport.send(attempt.request);
    const stream = asStream(body);
    const deliver = (chunk: unknown): void =>
      attempt.data(asBytes(chunk) ?? Buffer.from(String(chunk ?? '')));
    const end = (): void => attempt.end(trailers && plainHeaders(trailers));
    if (stream) {
      attempt.control({
        pause: () => stream.pause(),
        resume: () => stream.resume(),
        abort: () => stream.destroy(),
      });
    }
    attempt.head(status, plainHeaders(headers));
    if (!stream) {
      deliver(body);
      return end();
    }
    const settle = (error: unknown): void => (error ? attempt.error(error) : end());
    finished(stream, { writable: false }, attempt.guard(settle));
    stream.on('data', attempt.guard(deliver)).resume();
  }

  close(): void | Promise<void> {
    return this.transport.close?.();
  }
}

import { Readable } from 'node:stream';
import { CoApiError } from '../../errors/coapi.error.js';
import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';
import { asBytes } from '../codec/byte-source.js';
import { plainHeaders } from '../headers.js';
import { Attempt } from './attempt.js';
import { transportFailure } from './transport-failure.js';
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
        if (error instanceof CoApiError) attempt.abandon(error);
        else if (UNCONNECTED.has(Object(error).code)) attempt.refused(error);
        else attempt.abandon(transportFailure(error, request, true));
      });
    });
  }

  async #relay(attempt: Attempt): Promise<void> {
    const { status, headers = {}, body } = await this.transport.send(attempt.request);
    attempt.head(status, plainHeaders(headers));
    const deliver = (chunk: unknown): void =>
      attempt.data(asBytes(chunk) ?? Buffer.from(String(chunk ?? '')));
    if (!(body instanceof Readable)) {
      deliver(body);
      return attempt.end();
    }
    body
      .on('data', deliver)
      .on('end', () => attempt.end())
      .on('error', (error) => attempt.error(error));
    attempt.control({
      pause: () => body.pause(),
      resume: () => body.resume(),
      abort: () => body.destroy(),
    });
  }

  close(): void | Promise<void> {
    return this.transport.close?.();
  }
}

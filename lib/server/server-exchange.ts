import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Route } from './routing/route.js';

/** A request of Express, Fastify or platform-node. */
export interface PlatformRequest {
  readonly raw?: IncomingMessage;
  readonly originalUrl?: string;
  readonly rawBody?: Buffer;
  readonly params: Readonly<Record<string, string | string[] | undefined>>;
  readonly query?: object;
  readonly body?: unknown;
}

/** A response of Express, Fastify or platform-node. */
export interface PlatformResponse {
  readonly raw?: ServerResponse;
  getHeader(name: string): unknown;
}

const exchanges = new WeakMap<object, ServerExchange>();

/** What the steps of serving one request share. */
export class ServerExchange {
  readonly incoming: IncomingMessage;
  readonly outgoing: ServerResponse;
  /** The controller's arguments, by position. */
  arguments?: Promise<unknown[]>;
  /** The status and headers that the controller returned. */
  head?: { status?: number; headers?: Readonly<Record<string, unknown>> };
  /** Set once the controller has returned a stream of items. */
  streaming = false;
  onStreaming?: () => void;
  /** Pending while the client is behind with reading. */
  backpressure?: Promise<void>;
  private abort?: AbortController;

  constructor(
    readonly route: Route,
    readonly request: PlatformRequest,
    readonly response: PlatformResponse,
  ) {
    this.incoming = request.raw ?? (request as unknown as IncomingMessage);
    this.outgoing = response.raw ?? (response as ServerResponse);
    exchanges.set(request, this);
  }

  static of(request: unknown): ServerExchange | undefined {
    return exchanges.get(request as object);
  }

  /** Aborted when the connection closes before the response is whole. */
  get signal(): AbortSignal {
    if (!this.abort) {
      const abort = (this.abort = new AbortController());
      if (this.outgoing.destroyed || this.outgoing.socket?.destroyed) abort.abort();
      this.outgoing.once('close', () => this.outgoing.writableEnded || abort.abort());
    }
    return this.abort.signal;
  }

  /** Ends the response without its terminator, which tells the client that it is not whole. */
  cut(error: unknown): void {
    const { socket } = this.outgoing;
    // What was written already still goes out. HTTP/2 shares its socket, so it resets the stream.
    if (this.incoming.httpVersionMajor === 1 && socket?.destroySoon) socket.destroySoon();
    else this.outgoing.destroy(new Error('The response failed part-way.', { cause: error }));
  }
}

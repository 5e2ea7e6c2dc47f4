import type { Transform } from 'node:stream';
import type { ClientRequest } from '../client-request.js';
import type { ClientResponse } from '../client-response.js';
import { decodeError } from '../codec/body.decoder.js';
import type { ResponseHeaders } from '../headers.js';
import { BodyStream } from './body-stream.js';
import { decompressorFor } from './decompressor.js';

/** Where the bytes of a response's body go. */
export interface BodySink {
  /** Returns `false` to ask for a pause, which lasts until the sink calls `resume`. */
  write(chunk: Buffer): boolean;
  end(): void;
  /** Returns `false` if the caller has no response yet, and must be told of the failure itself. */
  fail(error: unknown, atOnce: boolean): boolean;
}

/** What a sink can do to the attempt that feeds it. */
export interface SinkOwner {
  respond(response: ClientResponse): void;
  resume(): void;
  finish(): void;
  abandon(error: unknown): void;
}

/** The sink for a response: buffered or streamed, and decompressed if need be. */
export function createSink(
  owner: SinkOwner,
  request: ClientRequest,
  status: number,
  headers: ResponseHeaders,
): BodySink {
  const { call } = request;
  const decompress = request.method !== 'HEAD' && call.nodeOptions?.decompress !== false;
  const factory = decompress ? decompressorFor(headers['content-encoding']) : undefined;
  const plain = (target: SinkOwner): BodySink =>
    call.streaming && call.accepts(status) && !(status >= 300 && status < 400)
      ? streamedSink(target, status, headers)
      : new BufferedSink(target, request, status, headers);
  if (!factory) return plain(owner);
  // These describe the bytes on the wire, not those that the caller gets.
  delete headers['content-encoding'];
  delete headers['content-length'];
  return decompressingSink(owner, factory, plain, (reason) => decodeError(call, status, reason));
}

class BufferedSink implements BodySink {
  readonly #chunks: Buffer[] = [];
  #size = 0;

  constructor(
    private readonly owner: SinkOwner,
    private readonly request: ClientRequest,
    private readonly status: number,
    private readonly headers: ResponseHeaders,
  ) {}

  write(chunk: Buffer): boolean {
    const { call } = this.request;
    const limit = call.settings.maxResponseSize;
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    if (limit > 0 && Math.max(this.#size, Number(this.headers['content-length'] ?? 0)) > limit) {
      const reason = `the body is larger than the maxResponseSize of ${limit} bytes; raise it, or stream the body`;
      this.owner.abandon(decodeError(call, this.status, reason));
    }
    return true;
  }

  end(): void {
    const body =
      this.#chunks.length === 1 ? this.#chunks[0]! : Buffer.concat(this.#chunks, this.#size);
    this.owner.finish();
    this.owner.respond({ status: this.status, headers: this.headers, body });
  }

  fail(): boolean {
    return false;
  }
}

function streamedSink(owner: SinkOwner, status: number, headers: ResponseHeaders): BodySink {
  const body = new BodyStream(
    () => owner.resume(),
    () => owner.abandon(undefined),
  );
  owner.respond({ status, headers, body });
  return {
    write: (chunk) => body.push(chunk),
    end: () => {
      owner.finish();
      body.push(null);
    },
    fail: (error, atOnce) => {
      if (atOnce) body.destroy(error as Error);
      else body.failAfterBuffer(error);
      return true;
    },
  };
}

function decompressingSink(
  owner: SinkOwner,
  factory: (firstChunk: Buffer) => Transform,
  createTarget: (owner: SinkOwner) => BodySink,
  corrupt: (reason: string) => Error,
): BodySink {
  // Made with the first chunk: an empty body is no compressed stream.
  let decompressor: Transform | undefined;
  const target = createTarget({
    respond: (response) => owner.respond(response),
    resume: () => decompressor?.resume(),
    finish: () => owner.finish(),
    abandon: (error) => owner.abandon(error),
  });
  const open = (firstChunk: Buffer): Transform =>
    factory(firstChunk)
      .on('data', (chunk: Buffer) => target.write(chunk) || decompressor?.pause())
      .on('drain', () => owner.resume())
      .on('end', () => target.end())
      .on('error', (error) =>
        owner.abandon(corrupt(`the body cannot be decompressed: ${error.message}`)),
      );
  return {
    write: (chunk) => chunk.length === 0 || (decompressor ??= open(chunk)).write(chunk),
    end: () => void (decompressor ?? target).end(),
    fail: (error, atOnce) => {
      decompressor?.destroy();
      return target.fail(error, atOnce);
    },
  };
}

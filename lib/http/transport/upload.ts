import { Readable } from 'node:stream';
import { CoApiArgumentError } from '../../errors/argument.error.js';
import { describeFailure } from '../../errors/redaction.js';
import { asBytes, deriveStream } from '../codec/byte-source.js';
import type { RequestHeaders } from '../headers.js';
import type { Attempt } from './attempt.js';

/** The body and headers as a transport takes them. */
export interface Upload {
  readonly body: Buffer | Readable | undefined;
  readonly headers: RequestHeaders;
}

export function uploadOf(attempt: Attempt): Upload {
  const { body, headers } = attempt.request;
  if (body === undefined || Buffer.isBuffer(body)) return { body, headers };
  if (body instanceof Readable) {
    return { body: deriveStream(watch(body, attempt, headers['content-length']), [body]), headers };
  }
  const length = String(body.size);
  return {
    body: deriveStream(watch(body.stream(), attempt, length), []),
    headers: { ...headers, 'content-length': length },
  };
}

/** A failing source is the caller's fault, not the server's, and so is a slow one. */
async function* watch(
  source: AsyncIterable<unknown>,
  attempt: Attempt,
  length?: string,
): AsyncIterable<Buffer> {
  const expected = length === undefined ? undefined : Number(length);
  const limit = attempt.request.call.nodeOptions?.maxBodyLength ?? Infinity;
  let size = 0;
  try {
    attempt.expectNothing();
    for await (const chunk of source) {
      const bytes = asBytes(chunk) ?? Buffer.from(chunk as string, encodingOf(source));
      size += bytes.length;
      if (size > (expected ?? Infinity)) break;
      if (size > limit) throw new Error(`it is larger than the maxBodyLength of ${limit} bytes`);
      attempt.expectProgress();
      yield bytes;
      attempt.expectNothing();
    }
    if (size !== (expected ?? size))
      throw new Error(`its size is not its Content-Length of ${length}`);
    attempt.expectProgress();
  } catch (error) {
    const { request } = attempt;
    const reason = `the body's stream failed: ${describeFailure(error)}`;
    // When the transport closed the stream, its own error tells more, and comes first.
    const closed = (error as { code?: string } | undefined)?.code === 'ERR_STREAM_PREMATURE_CLOSE';
    if (closed) await new Promise(setImmediate);
    attempt.abandon(new CoApiArgumentError(reason, request.call.describe(request)));
    throw error;
  }
}

function encodingOf(source: object): BufferEncoding {
  return (source as Partial<Readable>).readableEncoding ?? 'utf8';
}

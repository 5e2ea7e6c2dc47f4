import { constants, type ClientHttp2Session, type ClientHttp2Stream } from 'node:http2';
import type { Attempt } from './attempt.js';
import type { Http2Connection } from './http2.pool.js';
import { codedError } from './transport-failure.js';
import { uploadOf } from './upload.js';

const { NGHTTP2_REFUSED_STREAM } = constants;
/** HTTP/2 forbids the headers that describe a connection. */
const HTTP1_ONLY = /^(host|connection|keep-alive|proxy-connection|transfer-encoding|upgrade)$/;

/** Sends an attempt as one stream of a session. */
export function exchange(
  attempt: Attempt,
  path: string,
  session: ClientHttp2Session,
  connection: Http2Connection,
): ClientHttp2Stream {
  const { request } = attempt;
  const { body, headers } = uploadOf(attempt);
  const fields = {
    ':method': request.method,
    ':path': path,
    ...(headers.host && { ':authority': headers.host }),
    ...(Buffer.isBuffer(body) && { 'content-length': body.length }),
    ...Object.fromEntries(Object.entries(headers).filter(([name]) => !HTTP1_ONLY.test(name))),
  };
  const stream = session.request(fields, { endStream: body === undefined });
  let answered = false;
  let awaitedBytes = 0;
  const fail = (cause?: Error): void => {
    const error = codedError('ECONNRESET', cause?.message ?? 'the stream was closed early');
    // The server promises that it did not act on a stream that it refused.
    if (stream.rstCode !== NGHTTP2_REFUSED_STREAM) return attempt.error(error);
    attempt.refused(error);
  };
  stream
    .on('response', ({ ':status': status, ...received }) => {
      answered = true;
      const bodiless = request.method === 'HEAD' || [204, 304].includes(Number(status));
      awaitedBytes = bodiless ? 0 : Number(received['content-length'] ?? 0);
      attempt.head(Number(status), received);
    })
    .on('data', (chunk: Buffer) => {
      awaitedBytes -= chunk.length;
      attempt.data(chunk);
    })
    .on('end', () => {
      // Node ends a stream that was reset, too.
      if (!answered || stream.rstCode || awaitedBytes > 0) return fail();
      attempt.end();
      // The server may answer before it has read the whole body.
      if (!stream.writableFinished) stream.destroy();
    })
    .on('error', fail)
    .on('close', () => {
      fail();
      if (body && !Buffer.isBuffer(body)) body.destroy();
    });
  attempt.control({
    pause: () => stream.pause(),
    resume: () => stream.resume(),
    abort: () => {
      // The silence may be that of a dead connection.
      if (!answered) connection.retired = true;
      // Unlike close(), this does not first end the body, which would pass half of it as whole.
      stream.destroy(new Error('cancelled'));
    },
  });
  attempt.sending();
  if (Buffer.isBuffer(body)) stream.end(body);
  else body?.on('error', (error) => stream.destroy(error)).pipe(stream);
  return stream;
}

import { PassThrough, pipeline, Readable } from 'node:stream';
import { types } from 'node:util';
import { Logger, StreamableFile } from '@nestjs/common';
import { BYTES_TYPE } from '../../http/codec/media-type.js';
import type { ServerExchange } from '../server-exchange.js';

export const logger = new Logger('ExchangeController');

/** Bytes of any kind as a `StreamableFile`, which every platform sends. Other values stay. */
export function asFile(value: unknown, exchange: ServerExchange): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (types.isAnyArrayBuffer(value)) return new StreamableFile(Buffer.from(value));
  if (ArrayBuffer.isView(value)) {
    return new StreamableFile(Buffer.from(value.buffer, value.byteOffset, value.byteLength));
  }
  if (value instanceof Blob) {
    return streamFile(value.stream(), exchange, {
      type: value.type || BYTES_TYPE,
      length: value.size,
    });
  }
  return Symbol.asyncIterator in value ? streamFile(value as Readable, exchange) : value;
}

function streamFile(
  source: AsyncIterable<unknown>,
  exchange: ServerExchange,
  options?: StreamableFile['options'],
): StreamableFile {
  const { outgoing, signal, route } = exchange;
  const body = new PassThrough();
  // This makes an error of a source that closes early, and stops it when the body is destroyed.
  const bytes = (source as Readable).readableObjectMode === false;
  pipeline(
    bytes ? (source as Readable) : Readable.from(source, { objectMode: false }),
    body,
    () => undefined,
  );
  body.once('close', () => (source as Partial<Readable>).destroy?.());
  if (signal.aborted) body.destroy();
  outgoing.once('close', () => body.destroy());
  // Nest's own handler answers 400, and in Nest 11 ends a broken body as if it were whole.
  return new StreamableFile(body, options).setErrorHandler((error) => {
    if (signal.aborted) return;
    logger.error(`${route.method.label}: its stream failed.`, error.stack);
    if (outgoing.headersSent) return exchange.cut(error);
    outgoing.removeHeader('content-length');
    outgoing.writeHead(500).end();
  });
}

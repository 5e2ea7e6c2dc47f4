import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import type { ConnectError } from '@connectrpc/connect';
import type { ProtocolAnswer, ProtocolMock } from '../feature.js';
import type { ClientResponse } from '../index.js';
import { rpc } from './libraries.js';
import { failureOfHttp, statedFailure, toHeaders, type Metadata } from './status.js';

/** What differs between the gRPC and the Connect protocol, for one kind of method. */
export interface Wire {
  readonly contentType: string;
  readonly headers: Readonly<Record<string, string>>;
  /** Messages are in envelopes. */
  readonly framed: boolean;
  readonly http2: boolean;
  readonly mock: Pick<ProtocolMock, 'headers' | 'end'>;
  deadline(milliseconds: number): Record<string, string>;
  /** The failure that an answer shows: all of a whole one, or the start of a stream. */
  failureOf(response: ClientResponse): ConnectError | undefined | Promise<ConnectError | undefined>;
  /** The message of a whole answer that is good, and plainly has one. Most do, and this costs them no iterators. */
  single?(answer: ProtocolAnswer): Uint8Array | undefined;
  /** The trailers, once all messages have been read. `end` is Connect's last envelope. Throws a failure. */
  trailersOf(
    answer: Omit<ProtocolAnswer, 'body' | 'status'>,
    end: Uint8Array | undefined,
  ): Metadata;
}

const MAX_ENVELOPE = 2 ** 32 - 1;

function fault(message: string): ConnectError {
  const { ConnectError, Code } = rpc().core;
  return new ConnectError(message, Code.Internal);
}

/** For a 200 whose type is not the protocol's. */
function foreignType({ headers }: ClientResponse, own: RegExp): ConnectError | undefined {
  const type = String(headers['content-type'] ?? 'missing');
  if (own.test(type)) return undefined;
  const { ConnectError, Code } = rpc().core;
  const message = `the answer's Content-Type is ${type}; check the URL and the contract's protocol`;
  return new ConnectError(message, Code.Unknown);
}

const NO_STATUS = 'the answer has ended with no status; a proxy on the way may drop trailers';
const hasStatus = (headers: Metadata, trailers?: Metadata): boolean =>
  (trailers?.['grpc-status'] ?? headers['grpc-status']) !== undefined;

export const GRPC: Wire = {
  contentType: 'application/grpc',
  headers: { te: 'trailers', 'grpc-accept-encoding': 'gzip', 'accept-encoding': 'identity' },
  framed: true,
  http2: true,
  mock: { headers: { 'content-type': 'application/grpc', 'grpc-status': '0' } },
  // At most eight digits are allowed.
  deadline: (time) => ({ 'grpc-timeout': time < 1e8 ? `${time}m` : `${Math.ceil(time / 1000)}S` }),
  failureOf(response) {
    const { status, headers, trailers, body } = response;
    return (
      statedFailure(headers, trailers) ??
      (status === 200 ? undefined : failureOfHttp(status, headers)) ??
      foreignType(response, /^application\/grpc(\+proto)?\s*(;|$)/i) ??
      (Buffer.isBuffer(body) && !hasStatus(headers, trailers) ? fault(NO_STATUS) : undefined)
    );
  },
  single({ body, trailers }) {
    const whole = Buffer.isBuffer(body) && body.length >= 5 && trailers['grpc-status'] === '0';
    return whole && body[0] === 0 && body.readUInt32BE(1) === body.length - 5
      ? body.subarray(5)
      : undefined;
  },
  trailersOf({ headers, trailers }) {
    const failure = hasStatus(headers, trailers)
      ? statedFailure(headers, trailers)
      : fault(NO_STATUS);
    if (failure) throw failure;
    // An answer with no messages may have one block of fields, which is both.
    return trailers['grpc-status'] === undefined ? headers : trailers;
  },
};

const connectDeadline: Wire['deadline'] = (time) => ({ 'connect-timeout-ms': String(time) });

/** Connect sends the trailers of a unary call as headers with a prefix. */
function withTrailers(headers: Metadata): Metadata {
  return Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name.replace(/^trailer-/, ''), value]),
  );
}

export const CONNECT_UNARY: Wire = {
  contentType: 'application/proto',
  headers: { 'connect-protocol-version': '1' },
  framed: false,
  http2: false,
  mock: { headers: { 'content-type': 'application/proto' } },
  deadline: connectDeadline,
  failureOf(response) {
    const { status, headers, body } = response;
    const stated = statedFailure(headers);
    if (stated || status === 200) return stated ?? foreignType(response, /^application\/proto/i);
    const metadata = withTrailers(headers);
    const plain = failureOfHttp(status, metadata);
    try {
      const failure = rpc().connect.errorFromJsonBytes(
        body as Buffer,
        toHeaders(metadata),
        failureOfHttp(status, {}),
      );
      return failure.rawMessage || failure.code !== plain.code ? failure : plain;
    } catch {
      return plain;
    }
  },
  single: ({ body }) => (body as Buffer | undefined) ?? new Uint8Array(),
  trailersOf: ({ headers }) =>
    withTrailers(
      Object.fromEntries(Object.entries(headers).filter(([name]) => name.startsWith('trailer-'))),
    ),
};

export const CONNECT_STREAM: Wire = {
  contentType: 'application/connect+proto',
  headers: {
    'connect-protocol-version': '1',
    'connect-accept-encoding': 'gzip',
    'accept-encoding': 'identity',
  },
  framed: true,
  http2: false,
  get mock() {
    const { framing, connect } = rpc();
    const end = framing.encodeEnvelope(connect.endStreamFlag, Buffer.from('{}'));
    return { headers: { 'content-type': this.contentType }, end };
  },
  deadline: connectDeadline,
  async failureOf(response) {
    const { status, headers, body } = response;
    const early =
      statedFailure(headers) ??
      (status === 200 ? undefined : failureOfHttp(status, headers)) ??
      foreignType(response, /^application\/connect\+proto/i);
    if (early || !Buffer.isBuffer(body)) return early;
    // What cannot be read is reported when the result is.
    try {
      for await (const { data, end } of envelopesOf([body], body.length * 100))
        if (end) return rpc().connect.endStreamFromJson(data).error;
    } catch {
      return undefined;
    }
    return undefined;
  },
  trailersOf(_answer, end) {
    if (!end) throw fault('the answer has ended with no status');
    const { error, metadata } = rpc().connect.endStreamFromJson(end);
    if (error) throw error;
    return Object.fromEntries(metadata);
  },
};

/** The envelopes of a body, decompressed. Throws a `ConnectError`, also for one of more than `limit` bytes. */
export async function* envelopesOf(
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  limit: number,
): AsyncGenerator<{ data: Uint8Array; end: boolean }> {
  const { framing, connect } = rpc();
  const most = Math.min(limit || Infinity, MAX_ENVELOPE);
  // It reads its source with `for await`, which takes a list too.
  const envelopes = framing.transformSplitEnvelope(most)(chunks as AsyncIterable<Uint8Array>);
  for await (const { flags, data } of envelopes) {
    yield {
      data: flags & framing.compressedFlag ? await decompress(data, most) : data,
      end: (flags & connect.endStreamFlag) !== 0,
    };
  }
}

/** gzip is the one coding that requests accept. */
function decompress(data: Uint8Array, maxOutputLength: number): Promise<Uint8Array> {
  return promisify(gunzip)(data, { maxOutputLength }).catch((error: NodeJS.ErrnoException) => {
    const { ConnectError, Code } = rpc().core;
    const large = error.code === 'ERR_BUFFER_TOO_LARGE';
    throw new ConnectError('it is not gzip', large ? Code.ResourceExhausted : Code.Internal);
  });
}

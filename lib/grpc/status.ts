import type { ConnectError } from '@connectrpc/connect';
import type { ClientResponse } from '../index.js';
import { rpc } from './libraries.js';

export type Metadata = ClientResponse['headers'];

export function toHeaders(...sources: (Metadata | undefined)[]): Headers {
  const headers = new Headers();
  for (const [name, value] of sources.flatMap((each) => Object.entries(each ?? {}))) {
    try {
      if (value !== undefined) headers.set(name, String(value));
    } catch {
      // A field that HTTP does not allow must not hide the status beside it.
    }
  }
  return headers;
}

/** The failure that the fields of gRPC state, if they do. */
export function statedFailure(headers: Metadata, trailers?: Metadata): ConnectError | undefined {
  const code = trailers?.['grpc-status'] ?? headers['grpc-status'];
  if (code === undefined || code === '0') return undefined;
  const { core, grpc } = rpc();
  const all = toHeaders(headers, trailers);
  try {
    const failure = grpc.findTrailerError(all);
    if (failure?.code && !failure.rawMessage && all.get('grpc-message')) {
      // The details have a message of their own, which some servers leave empty.
      const rawMessage = decodeURIComponent(all.get('grpc-message')!);
      return Object.assign(failure, { rawMessage });
    }
    if (failure?.code) return failure;
  } catch {
    // A message or details that are badly encoded leave the code as it is.
  }
  const known = Number(code) > 0 && Number(code) in core.Code;
  const message = all.get('grpc-message') ?? '';
  return new core.ConnectError(message, known ? Number(code) : core.Code.Unknown, all);
}

/** For an answer that has no status of its own, such as a proxy's. */
export function failureOfHttp(status: number, headers: Metadata): ConnectError {
  const { core, grpc } = rpc();
  const cure = status === 505 ? "; set the client's http2 to 'always'" : '';
  const message = `HTTP ${status}${cure}`;
  return new core.ConnectError(message, grpc.codeFromHttpStatus(status), toHeaders(headers));
}

/** A failure as an answer with the HTTP status of its code, by which retries and the rest judge it. */
export function asErrorResponse(failure: ConnectError, { url }: ClientResponse): ClientResponse {
  const { connect, grpc } = rpc();
  // Some versions leave the metadata out, as a server must not pass on that of its own calls.
  const headers = Object.fromEntries([
    ...failure.metadata,
    ...grpc.setTrailerStatus(new Headers(), failure),
  ]);
  return { status: connect.codeToHttpStatus(failure.code), headers, body: Buffer.alloc(0), url };
}

/** The entry points of @connectrpc/connect. */
export interface Connect {
  core: typeof import('@connectrpc/connect', { with: { 'resolution-mode': 'import' } });
  framing: typeof import('@connectrpc/connect/protocol', { with: { 'resolution-mode': 'import' } });
  grpc: typeof import('@connectrpc/connect/protocol-grpc', {
    with: { 'resolution-mode': 'import' },
  });
  connect: typeof import('@connectrpc/connect/protocol-connect', {
    with: { 'resolution-mode': 'import' },
  });
}

export type Protobuf = typeof import('@bufbuild/protobuf', {
  with: { 'resolution-mode': 'import' },
});

/** Each gives nothing if its package is not installed. */
export function loadProtobuf(): Protobuf | undefined;
export function loadConnect(): Connect | undefined;

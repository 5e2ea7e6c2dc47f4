import { typeName } from './value-type.js';

/** Bytes as the declared type, other than a Node stream. When that is unknown, they are a `File`. */
export function bytesAs(type: unknown, bytes: Buffer, mediaType: string, filename = ''): unknown {
  switch (typeName(type)) {
    case 'Buffer':
      return bytes;
    case 'Uint8Array':
      return new Uint8Array(bytes);
    case 'ArrayBuffer':
      return new Uint8Array(bytes).buffer;
    case 'ReadableStream':
      return new Blob([bytes]).stream();
    default:
      return new File([bytes], filename, { type: mediaType });
  }
}

import type { DescMessage, Message } from '@bufbuild/protobuf';
import { CoApiDefinitionError, type Codec } from '../index.js';
import { protobuf } from './libraries.js';
import { checkMessage } from './message-check.js';

/** A codec for protobuf over plain HTTP, of the messages that one method sends and gets. */
export function protobufCodec(options: {
  request?: DescMessage;
  response?: DescMessage;
  /** Default `application/*protobuf`, which covers `application/x-protobuf` too. */
  mediaType?: string;
}): Codec {
  const { request, response, mediaType = 'application/*protobuf' } = options;
  protobuf();
  const given = [request, response].filter((each) => each !== undefined);
  if (given.length === 0 || given.some((each) => each?.kind !== 'message')) {
    throw new CoApiDefinitionError([
      'protobufCodec needs a request or a response that is a message schema. Pass one such as UserSchema, from protoc-gen-es 2.',
    ]);
  }
  return {
    mediaType,
    decodesEmpty: true,
    decodesUnlabelled: true,
    encode: request && ((value) => encodeMessage(request, value)),
    decode: response && ((bytes) => decodeMessage(response, bytes)),
  };
}

export function encodeMessage(schema: DescMessage, value: unknown): Uint8Array {
  const { create, toBinary } = protobuf();
  checkMessage(schema, value ?? {}, schema.name);
  return toBinary(schema, create(schema, (value ?? {}) as Message));
}

export function decodeMessage(schema: DescMessage, bytes: Uint8Array): Message {
  // The `bytes` fields are views of what they are read from, which as a Buffer may be a shared pool.
  return protobuf().fromBinary(schema, Buffer.isBuffer(bytes) ? new Uint8Array(bytes) : bytes);
}

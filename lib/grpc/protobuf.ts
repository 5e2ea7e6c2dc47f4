import type { DescMessage, Message } from '@bufbuild/protobuf';
import { CoApiDefinitionError, type Codec } from '../index.js';
import { protobuf } from './libraries.js';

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

/** protobuf-es gives these as plain values. */
const UNWRAPPED = /^google\.protobuf\.(\w+Value|Struct)$/;

/** Refuses what protobuf-es would leave out without a word, though it is surely meant to be sent. */
function checkMessage(schema: DescMessage, value: unknown, path: string): void {
  if (value === undefined || value === null || UNWRAPPED.test(schema.typeName)) return;
  if (Object.prototype.toString.call(value) !== '[object Object]') {
    const cure = schema.name === 'Timestamp' ? 'Use timestampFromDate()' : 'Pass an object';
    throw new TypeError(`${path} is no ${schema.typeName}. ${cure}.`);
  }
  const fields = value as Record<string, unknown>;
  for (const field of schema.fields) {
    const { name, localName, oneof, message } = field;
    const chosen = oneof && (fields[oneof.localName] as { case?: string; value?: unknown });
    const own = oneof ? (chosen?.case === localName ? chosen.value : undefined) : fields[localName];
    const stray = Object.hasOwn(fields, name) ? name : localName;
    const misnamed = (oneof || stray !== localName) && Object.hasOwn(fields, stray);
    if (misnamed && own === undefined && fields[stray] !== undefined) {
      const spelling = oneof ? `${oneof.localName}: { case: '${localName}', value }` : localName;
      throw new TypeError(`${path}.${stray} would not be sent. Write it as ${spelling}.`);
    }
    if (own === undefined || own === null) continue;
    if (field.fieldKind === 'map' && Symbol.iterator in Object(own))
      throw new TypeError(`${path}.${localName} would not be sent. Pass a plain object.`);
    if (!message) continue;
    const inner = field.fieldKind === 'message' ? [own] : Object.values(own);
    for (const each of inner) checkMessage(message, each, `${path}.${localName}`);
  }
}

import { types } from 'node:util';
import type { DescField, DescMessage, DescOneof, ScalarType } from '@bufbuild/protobuf';
import { protobuf } from './libraries.js';

// protobuf-es trusts the compiler. Given a value of another type, it converts it or leaves it out
// without a word. These functions throw a TypeError for what is surely meant to be sent.

type Fields = Record<string, unknown>;

const WRAPPER = /^google\.protobuf\.(?!List)\w+Value$/;

const isObject = (value: unknown): value is Fields =>
  Object.prototype.toString.call(value) === '[object Object]';

function refuse(path: string, what: string, cure: string): never {
  throw new TypeError(`${path} ${what}. ${cure}.`);
}

export function checkMessage(schema: DescMessage, value: unknown, path: string): void {
  const { typeName } = schema;
  const isKnown = (key: string): boolean =>
    key.startsWith('$') || schema.members.some(({ localName }) => localName === key);
  // A wider object may stand for one of your own messages, but not for a well-known type.
  if (
    !isObject(value) ||
    (typeName.startsWith('google.protobuf.') && !Object.keys(value).every(isKnown))
  ) {
    const cure =
      typeName === 'google.protobuf.Timestamp'
        ? 'Use timestampFromDate()'
        : typeName === 'google.protobuf.Value'
          ? 'Use fromJson(ValueSchema, value)'
          : 'Pass an object with its fields';
    refuse(path, `is no ${typeName}`, cure);
  }
  for (const oneof of schema.oneofs) checkOneof(oneof, value[oneof.localName], path);
  for (const field of schema.fields) {
    const { name, localName, oneof } = field;
    const chosen = oneof && (value[oneof.localName] as { case?: string; value?: unknown });
    const own = oneof ? (chosen?.case === localName ? chosen.value : undefined) : value[localName];
    if (own !== undefined && own !== null) {
      checkField(field, own, `${path}.${localName}`);
      continue;
    }
    const stray = Object.hasOwn(value, name) ? name : localName;
    if (
      (oneof || stray !== localName) &&
      Object.hasOwn(value, stray) &&
      value[stray] !== undefined
    ) {
      const spelling = oneof ? `${oneof.localName}: { case: '${localName}', value }` : localName;
      refuse(`${path}.${stray}`, 'would not be sent', `Write it as ${spelling}`);
    }
  }
  const { members } = schema;
  const fits = members.length === 0 || members.some(({ localName }) => localName in value);
  if (fits || value.$typeName === typeName || Object.keys(value).length === 0) return;
  const names = members.map(({ localName }) => localName).join(', ');
  refuse(path, `has none of the fields of ${typeName}`, `Use ${names}`);
}

function checkOneof({ localName, fields }: DescOneof, given: unknown, path: string): void {
  if (given === undefined || given === null) return;
  const cases = fields.map((field) => field.localName);
  const fits =
    isObject(given) &&
    (given.case === undefined
      ? Object.values(given).every((each) => each === undefined)
      : cases.includes(given.case as string) && (given.value ?? undefined) !== undefined);
  if (!fits)
    refuse(
      `${path}.${localName}`,
      'is a oneof',
      `Write it as { case, value }, with one of ${cases.join(', ')}`,
    );
}

function checkField(field: DescField, value: unknown, path: string): void {
  if (field.fieldKind === 'list') {
    if (!Array.isArray(value)) refuse(path, 'is repeated', 'Pass an array');
    for (const item of value) checkValue(field, item, path);
  } else if (field.fieldKind === 'map') {
    if (!isObject(value)) refuse(path, 'is a map', 'Pass a plain object');
    for (const item of Object.values(value)) checkValue(field, item, path);
  } else if (
    field.message &&
    !field.oneof &&
    WRAPPER.test(field.message.typeName) &&
    !Object(value).$typeName
  ) {
    checkScalar(field.message.fields[0]!.scalar!, value, path);
  } else {
    checkValue(field, value, path);
  }
}

function checkValue(field: DescField, value: unknown, path: string): void {
  const { message, parent } = field;
  if (field.enum) {
    if (typeof value !== 'number')
      refuse(path, `is no ${field.enum.typeName}`, 'Pass a member of the generated enum');
  } else if (!message) {
    checkScalar(field.scalar!, value, path);
  } else if (
    message.typeName === 'google.protobuf.Struct' &&
    parent.typeName !== 'google.protobuf.Value' &&
    isObject(value) &&
    !value.$typeName
  ) {
    checkJson(value, path);
  } else {
    checkMessage(message, value, path);
  }
}

function checkScalar(type: ScalarType, value: unknown, path: string): void {
  const { ScalarType: Type } = protobuf();
  const kind = typeof value;
  if (type === Type.STRING) {
    if (kind !== 'string') refuse(path, 'is no string', 'Pass one');
  } else if (type === Type.BOOL) {
    if (kind !== 'boolean') refuse(path, 'is no boolean', 'Pass true or false');
  } else if (type === Type.BYTES) {
    if (!types.isUint8Array(value)) refuse(path, 'is no bytes', 'Pass a Uint8Array');
  } else if (
    kind !== 'number' &&
    kind !== 'bigint' &&
    !(kind === 'string' && /\d/.test(value as string))
  ) {
    refuse(path, 'is no number', 'Pass one');
  }
}

function checkJson(value: unknown, path: string): void {
  if (isObject(value) || Array.isArray(value)) {
    for (const each of Object.values(value)) checkJson(each, path);
  } else if (Object(value) === value || typeof value === 'bigint') {
    refuse(path, 'holds a value that is not JSON, such as a Date', 'Write that as text');
  }
}

import { typeName } from '../../contract/contract.js';

const BINARY = [
  'Buffer',
  'Uint8Array',
  'ArrayBuffer',
  'Blob',
  'File',
  'Readable',
  'ReadableStream',
];

export function isList(type: unknown): boolean {
  return typeName(type) === 'Array' || typeName(type) === 'Set';
}

export function isBinary(type: unknown): boolean {
  return BINARY.includes(typeName(type));
}

/** Known only from a `type` option such as `[Number]`. */
export function itemType(type: unknown): unknown {
  return Array.isArray(type) ? type[0] : undefined;
}

/** Whether no item of the list can hold a comma, so that an encoded one separates too, as Spring sends it. */
export function splitsAtAnyComma(type: unknown): boolean {
  return ['Number', 'BigInt', 'Boolean', 'Date'].includes(typeName(itemType(type)));
}

/** Known only from a `type` option such as `{ id: Number }`, or for a decorated property of a class. */
export function propertyType(type: unknown, property: string): unknown {
  if (typeof type === 'object' && type !== null) {
    return Object.hasOwn(type, property) ? Reflect.get(type, property) : undefined;
  }
  const prototype = (type as { prototype?: object } | undefined)?.prototype;
  const found: unknown = prototype && Reflect.getMetadata('design:type', prototype, property);
  return typeName(found) === 'Object' ? undefined : found;
}

const BINARY = [
  'Buffer',
  'Uint8Array',
  'ArrayBuffer',
  'Blob',
  'File',
  'Readable',
  'ReadableStream',
];

/** By name, because a test runner's built-ins have another identity. `Object` means unknown. */
export function typeName(type: unknown): string {
  if (Array.isArray(type)) return 'Array';
  return typeof type === 'function' ? type.name : 'Object';
}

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

/** Known only from a `type` option such as `{ id: Number }`, or for a decorated property of a class. */
export function propertyType(type: unknown, property: string): unknown {
  if (typeof type === 'object' && type !== null) {
    return Object.hasOwn(type, property) ? Reflect.get(type, property) : undefined;
  }
  const prototype = (type as { prototype?: object } | undefined)?.prototype;
  const found: unknown = prototype && Reflect.getMetadata('design:type', prototype, property);
  return typeName(found) === 'Object' ? undefined : found;
}

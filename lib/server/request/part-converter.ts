import { BadRequestException } from '@nestjs/common';
import { isJson, isText } from '../../http/codec/media-type.js';
import { fieldText, type ReceivedPart } from '../../http/codec/multipart-decoder.js';
import type { ServerExchange } from '../server-exchange.js';
import { readableOf } from './stream-guard.js';
import { decodeText, notText, parseJson } from './text-decoder.js';
import { bytesAs, convert, isScalar, jsonAs } from './value-converter.js';
import { isBinary, isList, itemType, propertyType, typeName } from './value-type.js';

/** The argument of a `@RequestPart()`, from the parts of its name. */
export function partsAs(
  parts: readonly ReceivedPart[],
  type: unknown,
  where: string,
  exchange: ServerExchange,
): unknown {
  if (parts.length === 0) return undefined;
  const unknown = typeName(type) === 'Object';
  if (!isList(type) && parts.length === 1) return partAs(parts[0]!, type, where, exchange);
  if (!isList(type) && !unknown) throw new BadRequestException(`${where} must be given once.`);
  // With a JSON contentType, a client sends a whole list as one part.
  const whole =
    parts.length === 1 && isJson(parts[0]!.type) && partAs(parts[0]!, Object, where, exchange);
  const items = Array.isArray(whole)
    ? whole
    : parts.map((part) => partAs(part, itemType(type), where, exchange));
  return typeName(type) === 'Set' ? new Set(items) : items;
}

/** The argument of a `@RequestBody()` that was sent as multipart. */
export function partsAsObject(
  parts: readonly ReceivedPart[],
  type: unknown,
  exchange: ServerExchange,
): unknown {
  const groups = new Map<string, ReceivedPart[]>();
  for (const part of parts) {
    if (!groups.get(part.name)?.push(part)) groups.set(part.name, [part]);
  }
  if (groups.has('__proto__')) throw new BadRequestException('A part is named __proto__.');
  const entries = [...groups].map(
    ([name, group]) =>
      [name, partsAs(group, propertyType(type, name), `The part ${name}`, exchange)] as const,
  );
  return typeName(type) === 'Map' ? new Map(entries) : Object.fromEntries(entries);
}

/** For a part of no declared type: its text, or nothing if it is a file or is labelled as binary. */
export function textOfField(part: ReceivedPart): string | undefined {
  const text = fieldText(part);
  if (text === undefined && !part.isFile && (isText(part.type) || isJson(part.type))) {
    throw notText(`The part ${part.name}`);
  }
  return text;
}

function partAs(
  part: ReceivedPart,
  type: unknown,
  where: string,
  exchange: ServerExchange,
): unknown {
  const { bytes, filename } = part;
  const text = (): string => decodeText(bytes, part.contentType, where);
  if (isScalar(type)) return convert(text(), type, where);
  if (typeName(type) === 'Readable')
    return readableOf([Buffer.from(bytes)], exchange, bytes.length);
  if (isBinary(type)) return bytesAs(type, Buffer.from(bytes), part.type, filename);
  if (typeName(type) !== 'Object' || (isJson(part.type) && filename === undefined)) {
    return jsonAs(parseJson(text(), where), type, where, exchange);
  }
  const field = textOfField(part);
  if (field !== undefined) return field;
  // The type of a Multer file is erased, so a file of unknown type has those properties too.
  return Object.defineProperties(bytesAs(File, bytes, part.type, filename), {
    fieldname: { value: part.name },
    originalname: { value: filename },
    mimetype: { value: part.type },
    buffer: { value: Buffer.from(bytes) },
  });
}

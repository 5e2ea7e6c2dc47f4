import { CoApiResponseError, type ResponseErrorClass } from '../errors/call-errors.js';
import { InvalidValueError } from '../errors/coapi-error.js';
import type { BigIntegers, Codec } from '../http/codec/media-type.js';
import { integer, list, oneOf } from '../schema/leaves.js';
import { dictionary, leaf, type FieldsOf, type Schema } from '../schema/schema.js';

/** How answers are read: the settings that a client, a class and a method may each give. */
export interface ResultSettings {
  /** Error statuses that resolve to their own body instead of failing. */
  acceptStatus?: readonly number[];
  /** Statuses that resolve to `undefined`. */
  emptyStatus?: readonly number[];
  /** Subclasses of `CoApiResponseError` to throw, by status. `null` removes an inherited one. */
  errors?: Readonly<Partial<Record<number | '3xx' | '4xx' | '5xx', ResponseErrorClass | null>>>;
  /** What a JSON integer that is not a safe integer becomes. Unset, it is rounded with a warning. */
  bigIntegers?: BigIntegers;
  /** Encoders and decoders that go ahead of the built-in ones. A method's go ahead of its client's. */
  codecs?: readonly Codec[];
}

declare module '../contract/exchange-options.js' {
  interface ExchangeOptions extends ResultSettings {}
}

const codec = leaf(
  (value): Codec => {
    const { mediaType, encode, decode } = Object(value) as Partial<Codec>;
    if (typeof mediaType === 'string' && typeof (encode ?? decode) === 'function')
      return value as Codec;
    throw new InvalidValueError('must have a mediaType, and an encode() or decode() method.');
  },
  { codeOnly: true },
);

const errorClass = leaf(
  (value): ResponseErrorClass | null => {
    const own = typeof value === 'function' && value.prototype instanceof CoApiResponseError;
    if (own) return value as ResponseErrorClass;
    throw new InvalidValueError(
      'must be a class that extends CoApiResponseError. To throw any other error, use errorMapper.',
    );
  },
  { codeOnly: true },
);

function statusKey(key: string): string {
  if (/^[3-5](\d\d|xx)$/i.test(key)) return key.toLowerCase();
  throw new InvalidValueError(
    `has the key ${JSON.stringify(key)}. Use a status from 300 to 599, or 3xx, 4xx or 5xx.`,
  );
}

export const perMethod = <S extends Schema>(schema: S): S => ({ ...schema, scope: 'method' });

export const resultFields = {
  codecs: perMethod(list(codec)),
  acceptStatus: perMethod(list(integer(300, 599))),
  emptyStatus: perMethod(list(integer(200, 599))),
  errors: perMethod(dictionary(errorClass, statusKey)),
  bigIntegers: perMethod(oneOf('number', 'bigint', 'string')),
} satisfies FieldsOf<ResultSettings>;

import { Readable } from 'node:stream';
import type { ExchangeOptions } from '../../contract/exchange.options.js';
import type { Call } from '../../http/call.js';
import type { Codecs } from '../../http/codec/codec.js';
import { plainHeaders } from '../../http/headers.js';
import { readItems } from '../../http/stream/item.reader.js';
import { isSuccess, type Answer } from './answer.js';
import { checkSchema } from './schema.check.js';

/** Makes a method's result of an answer. It gives a Promise only if it has to. */
export type ResultReader = (call: Call, answer: Answer) => unknown;

export function compileResultReader(
  options: ExchangeOptions,
  codecs: Codecs,
  mapError: (error: unknown) => unknown,
): ResultReader {
  const { returns = 'body', responseType, schema } = options;
  if (returns === 'void') return () => undefined;
  if (returns === 'headers') return (_call, { headers }) => plainHeaders(headers);

  let body: ResultReader = (_call, { data }) => data;
  if (responseType === 'items' || responseType === 'events') {
    body = (call, { status, headers, data }) => {
      // The body of an accepted error status is not what the method streams.
      if (!isSuccess(status)) (data as Readable).destroy();
      return readItems({
        call,
        status,
        contentType: headers['content-type'],
        body: isSuccess(status) ? (data as Readable) : Readable.from([]),
        type: responseType,
        codecs,
        check: schema && ((item) => checkSchema(schema, item, call, status)),
        mapError,
      });
    };
  } else if (schema) {
    body = (call, { status, data }) =>
      isSuccess(status) ? checkSchema(schema, data, call, status) : data;
  }
  if (returns === 'body') return body;
  return async (call, answer) => ({
    status: answer.status,
    headers: plainHeaders(answer.headers),
    body: await body(call, answer),
  });
}

import { createRequire } from 'node:module';
import dayjs from 'dayjs';
import {
  CoApiArgumentError,
  CookieValue,
  GetExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
  RequestPart,
} from 'nestjs-coapi';
import { failureOf } from '../support/app.js';
import { onEveryPath } from '../support/paths.js';
import { partsOf } from './parts.js';

const { ObjectId } = createRequire(import.meta.url)('bson');

class Api {
  @PostExchange('/{v}')
  everywhere(
    @PathVariable('v', { field: 'value' })
    @RequestParam('v', { field: 'value' })
    @RequestParam('deep', { field: 'value', style: 'deepObject' })
    @RequestParam('comma', { field: 'value', style: 'comma' })
    @RequestHeader('x-v', { field: 'value' })
    @RequestHeader('x-simple', { field: 'value', format: 'simple' })
    @CookieValue('v', { field: 'value' })
    @RequestPart('text', { field: 'value' })
    @RequestPart('json', { field: 'value', contentType: 'application/json' })
    given,
  ): Promise<unknown> {
    return remote(given);
  }
  @PostExchange({ contentType: 'application/x-www-form-urlencoded' })
  form(@RequestBody() fields): Promise<unknown> {
    return remote(fields);
  }
  @GetExchange() headers(@RequestHeader() headers): Promise<unknown> {
    return remote(headers);
  }
  @GetExchange() since(
    @RequestHeader('If-Modified-Since', { field: 'value' })
    @RequestHeader('If-Range', { field: 'value', format: 'simple' })
    @RequestHeader('X-Since', { field: 'value' })
    given,
  ): Promise<unknown> {
    return remote(given);
  }
}

class Money {
  #cents = 150;
  cache = 'inner';
  toJSON() {
    return { cents: this.#cents };
  }
}

const ID = '507f1f77bcf86cd799439011';
const ISO = '1994-11-06T08:49:37.000Z';
const HTTP_DATE = 'Sun, 06 Nov 1994 08:49:37 GMT';

onEveryPath(({ serve }) => {
  test.each([
    ['an ObjectId', new ObjectId(ID), ID],
    ['a Dayjs', dayjs(ISO), ISO],
  ])('%s is its text in every place', async (_name, value, text) => {
    const { api, server } = await serve(Api);
    const encoded = encodeURIComponent(text);
    await api.everywhere({ value });
    const url = new URL(server.last.url, server.url);
    expect(url.pathname).toBe(`/${encoded}`);
    expect(Object.fromEntries(url.searchParams)).toEqual({ v: text, deep: text, comma: text });
    expect(server.last.headers).toMatchObject({
      'x-v': text,
      'x-simple': text,
      cookie: `v=${text}`,
    });
    const parts = (await partsOf(server.last)).map((part) => [part.name, part.text]);
    expect(Object.fromEntries(parts)).toEqual({ text, json: `"${text}"` });

    await api.form({ v: value, list: [value], o: { v: value } });
    expect(server.last.body).toBe(`v=${encoded}&list=${encoded}&o%5Bv%5D=${encoded}`);
  });

  test('an instance whose toJSON gives an object has the fields of that', async () => {
    const { api, server } = await serve(Api);
    await api.form({ price: new Money() });
    await api.form(new Money());
    expect(server.requests.map(({ body }) => body)).toEqual(['price%5Bcents%5D=150', 'cents=150']);
  });

  test('an invalid Dayjs is refused', async () => {
    const error = await failureOf((await serve(Api)).api.form({ at: dayjs('never') }));
    expect(error).toBeInstanceOf(CoApiArgumentError);
    expect(error.message).toMatch(/invalid date/);
  });

  test.each([
    ['a Date', new Date(ISO), HTTP_DATE],
    ['a Dayjs', dayjs(ISO), HTTP_DATE],
    ['text', ISO, ISO],
  ])('%s in a header that HTTP defines as a date', async (_name, value, text) => {
    const { api, server } = await serve(Api);
    await api.since({ value });
    expect(server.last.headers).toMatchObject({
      'if-modified-since': text,
      'if-range': text,
      'x-since': ISO,
    });
    await api.headers({ 'If-Unmodified-Since': value, Date: value, Expires: value });
    expect(server.last.headers).toMatchObject({
      'if-unmodified-since': text,
      date: text,
      expires: text,
    });
  });
});

import { Readable } from 'node:stream';
import { CoApiDecodeError, GetExchange, PostExchange, remote, RequestBody } from 'nestjs-coapi';
import { failureOf } from '../support/app.js';
import { collect, onEveryPath, reply } from '../support/paths.js';

class Api {
  @GetExchange({ responseType: 'items' }) items(): Promise<AsyncIterable<unknown>> {
    return remote();
  }
  @GetExchange() get(): Promise<unknown> {
    return remote();
  }
  @PostExchange({ contentType: 'text/plain; charset=utf8mb4' })
  post(@RequestBody() text): Promise<unknown> {
    return remote(text);
  }
}

const latin1 = (text) => Buffer.from(text, 'latin1');

onEveryPath(({ serve }) => {
  const read = async (body, type) => (await serve(Api, reply(body, type))).api.get();

  describe.each([
    ['application/json', '["é","ü"]'],
    ['application/x-ndjson', '"é"\n"ü"\n'],
  ])('the items of %s', (type, text) => {
    const wide = (start = '') => Buffer.from(start + text, 'utf16le');
    const items = async (bytes, label) => {
      const send = async () => ({
        status: 200,
        headers: { 'content-type': type + label },
        body: Readable.from([...bytes].map((byte) => Buffer.of(byte))),
      });
      const { api } = await serve(Api, reply(bytes, type + label));
      const bytewise = await serve(Api, undefined, { interceptors: [send] });
      return Promise.all([collect(api.items()), collect(bytewise.api.items())]);
    };

    test.each([
      ['Latin-1', latin1(text), '; charset=iso-8859-1'],
      ['UTF-16LE', wide(), '; charset=utf-16le'],
      ['UTF-16BE', wide().swap16(), '; charset=utf-16be'],
      ['UTF-16 with a mark', wide('\uFEFF').swap16(), ''],
      ['UTF-8 that is labelled Latin-1', Buffer.from(text), '; charset=iso-8859-1'],
      ['UTF-8 that is labelled UTF-16', Buffer.from(text), '; charset=utf-16'],
    ])('are read in %s', async (_name, bytes, label) => {
      expect(await items(bytes, label)).toEqual(Array(2).fill(['é', 'ü']));
    });

    test('fail in UTF-16 that ends in half a character', async () => {
      const error = await failureOf(items(Buffer.concat([wide('\uFEFF'), Buffer.of(32)]), ''));
      expect(error).toBeInstanceOf(CoApiDecodeError);
      expect(error.message).toContain('as UTF-16');
    });
  });

  test.each([
    'utf8mb4',
    'UTF_8',
    "'utf-8'",
    'utf-8, application/json',
    '',
    'binary',
    'null',
    'us-ascii',
  ])('reads UTF-8 that is labelled charset=%s', async (label) => {
    expect(await read('["é😀"]', `application/json; charset=${label}`)).toEqual(['é😀']);
    expect(await read('é😀', `text/plain; charset=${label}`)).toBe('é😀');
  });

  test.each(['ISO-8859-1', 'UTF-16'])('reads JSON in UTF-8 that is labelled %s', async (label) => {
    expect(await read('["é"]', `application/json; charset=${label}`)).toEqual(['é']);
  });

  test.each([
    ['application/json; charset=latin-1', latin1('"é"'), 'é'],
    ['application/json; charset=utf-16le', Buffer.from('"a"', 'utf16le'), 'a'],
    ['text/plain; charset=ISO8859_1', latin1('Ã©'), 'Ã©'],
    ['text/plain; charset=us-ascii', latin1('é'), 'é'],
    ["text/plain; charset='cp-1251'", latin1('\xff'), 'я'],
  ])('believes %s', async (type, body, value) => {
    expect(await read(body, type)).toBe(value);
  });

  test.each([
    ['utf8mb4', latin1('é')],
    ['klingon', latin1('é')],
    ['utf-7', '+AOk-'],
    ['utf-32', 'a\0\0\0'],
  ])('refuses what it cannot read as %s, and names the cure', async (label, body) => {
    const error = await failureOf(read(body, `text/plain; charset=${label}`));
    expect(error).toBeInstanceOf(CoApiDecodeError);
    expect(error.message).toMatch(/responseType 'bytes'/);
  });

  test('writes UTF-8 under another name of it', async () => {
    const { api, server } = await serve(Api);
    await api.post('é😀');
    expect(server.last.body).toBe('é😀');
  });
});

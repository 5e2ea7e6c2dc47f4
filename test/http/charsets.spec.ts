import { CoApiDecodeError, GetExchange, PostExchange, remote, RequestBody } from 'nestjs-coapi';
import { failureOf } from '../support/app.js';
import { onEveryPath, reply } from '../support/paths.js';

class Api {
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

import { once } from 'node:events';
import { request } from 'node:http';
import { PostExchange, remote, RequestBody, RequestPart } from 'nestjs-coapi';
import { connect, platforms } from './platforms.js';

class Api {
  @PostExchange('/bytes')
  bytes(@RequestPart('a') a: Buffer): Promise<void> {
    return remote(a);
  }
  @PostExchange('/text')
  text(@RequestPart('a') a: string): Promise<void> {
    return remote(a);
  }
  @PostExchange('/erased')
  erased(@RequestPart('a') a: unknown): Promise<void> {
    return remote(a);
  }
  @PostExchange('/form')
  form(@RequestBody() form: FormData): Promise<void> {
    return remote(form);
  }
}

const headers = { 'content-type': 'multipart/form-data; boundary=b' };
const NAMED = 'Content-Disposition: form-data; name="a"';
/** One character for each byte. It starts like a byte-order mark of UTF-16. */
const BINARY = '\xff\xfe\x00\xc8';
const raw = (text) => Buffer.from(text, 'latin1');
const post = (url, text) => fetch(url, { method: 'POST', headers, body: raw(text) });
const one = (content, type) =>
  `--b\r\n${NAMED}${type ? `\r\nContent-Type: ${type}` : ''}\r\n\r\n${content}\r\n--b--`;

describe.each(platforms)('parts on %s', (platform) => {
  it('keeps the bytes of a part with no file name', async () => {
    const { url, calls } = await connect(platform, Api);
    const types = [undefined, 'image/png', 'text/plain; charset=utf-16le', 'a/b; charset=none'];
    for (const type of types) await post(`${url}/bytes`, one(BINARY, type));
    expect(calls.splice(0)).toEqual(types.map(() => [raw(BINARY)]));
    for (const path of ['/erased', '/form']) await post(url + path, one(BINARY, 'image/png'));
    for (const file of [calls[0][0], calls[1][0].get('a')]) {
      expect([file.type, Buffer.from(await file.arrayBuffer())]).toEqual([
        'image/png',
        raw(BINARY),
      ]);
    }
  });

  it('refuses a text part with bytes that are not text', async () => {
    const { url, calls } = await connect(platform, Api);
    for (const path of ['/text', '/erased', '/form']) {
      for (const type of [undefined, 'text/plain; charset=utf-8', 'application/json']) {
        expect(await (await post(url + path, one(BINARY, type))).json()).toMatchObject({
          statusCode: 400,
          message: expect.stringContaining('The part a is not text'),
        });
      }
    }
    expect(calls).toEqual([]);
  });

  it('reads a field in the charset that it names', async () => {
    const { url, calls } = await connect(platform, Api);
    const cases = [
      ['windows-1251', 'a\xe4\xe0', 'aда'],
      ['Shift_JIS', 'a\x83A', 'aア'],
      ['utf8mb4', '\xc3\xa9', 'é'],
      ['"ISO-8859-1"', '\xe9', 'é'],
    ];
    for (const [charset, sent] of cases) {
      await post(`${url}/text`, one(sent, `text/plain; charset=${charset}`));
    }
    expect(calls).toEqual(cases.map(([, , text]) => [text]));
  });

  it('refuses a malformed part, and says which', async () => {
    const { url, calls } = await connect(platform, Api);
    const starts = [
      `\r\n${NAMED}; filename="a"b.txt"`,
      '\r\nContent-Disposition: attachment',
      '\r\nContent-Disposition: form-data',
      '\r\nContent-Disposition: form-data; filename="a"',
      '\r\nContent-Type: text/plain',
      `\r\n${NAMED}\r\nno colon`,
      `\r\n${NAMED}\r\nX: ${'x'.repeat(20_000)}`,
      `more\r\n${NAMED}`,
      '',
    ];
    for (const start of starts) {
      const body = `--b\r\n${NAMED}\r\n\r\n1\r\n--b${start}\r\n\r\n2\r\n${one('3')}`;
      expect(await (await post(`${url}/form`, body)).json()).toMatchObject({
        statusCode: 400,
        message: expect.stringContaining('part 2 needs well-formed headers'),
      });
    }
    expect(calls).toEqual([]);
  });

  it('reads a preamble, padding and a part with no content, in chunks of any size', async () => {
    const { url, calls } = await connect(platform, Api);
    const body = `preamble\r\n--b \t\r\n${NAMED}\r\n\r\n1\r\n--\r\n--b\r\n${NAMED}\r\n\r\n${one('3')}\r\nepilogue`;
    const sizes = [1, 2, 3, 7, body.length];
    for (const size of sizes) {
      const sender = request(`${url}/form`, { method: 'POST', headers });
      for (let at = 0; at < body.length; at += size) sender.write(body.slice(at, at + size));
      (await once(sender.end(), 'response'))[0].resume();
    }
    expect(calls.map(([form]) => form.getAll('a'))).toEqual(sizes.map(() => ['1\r\n--', '', '3']));
  });
});

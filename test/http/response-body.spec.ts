import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import {
  CallOptions,
  CoApiDecodeError,
  CoApiNetworkError,
  GetExchange,
  HeadExchange,
  remote,
} from 'nestjs-coapi';
import { z } from 'zod';
import { failureOf } from '../support/app.js';
import { collect, onEveryPath, reply } from '../support/paths.js';

const JSON_TYPE = 'application/json';

class Api {
  @GetExchange() auto(): Promise<unknown> {
    return remote();
  }
  @GetExchange({ responseType: 'json' }) json(): Promise<unknown> {
    return remote();
  }
  @GetExchange({ responseType: 'text' }) text(): Promise<unknown> {
    return remote();
  }
  @GetExchange({ responseType: 'bytes' }) bytes(): Promise<unknown> {
    return remote();
  }
  @GetExchange({ returns: 'void' }) nothing(): Promise<void> {
    return remote();
  }
  @GetExchange({ returns: 'entity', acceptStatus: [404] }) entity(): Promise<unknown> {
    return remote();
  }
  @HeadExchange({ returns: 'headers' }) head(): Promise<unknown> {
    return remote();
  }
  @GetExchange({ schema: z.object({ at: z.coerce.date(), tags: z.array(z.string()) }) })
  checked(): Promise<unknown> {
    return remote();
  }
}

onEveryPath(({ serve }) => {
  const call = async (method, handler, settings) =>
    (await serve(Api, handler, settings)).api[method]();

  test.each([
    ['JSON', 'auto', reply('{"a":1}', 'Application/JSON; charset=UTF-8'), { a: 1 }],
    ['a JSON suffix', 'auto', reply('null', 'application/problem+json'), null],
    ['no body', 'auto', reply('', JSON_TYPE), undefined],
    [
      'a 204 that says it is JSON',
      'auto',
      reply('', JSON_TYPE, 204, { 'content-encoding': 'gzip' }),
      undefined,
    ],
    ['JSON after a byte-order mark', 'auto', reply('\uFEFF{"a":1}', JSON_TYPE), { a: 1 }],
    ['JSON in UTF-16', 'auto', reply(Buffer.from('\uFEFF["é"]', 'utf16le'), JSON_TYPE), ['é']],
    ['text that looks like JSON', 'auto', reply('123', 'text/plain'), '123'],
    [
      'ISO-8859-1',
      'auto',
      reply(Buffer.from([0x63, 0xe9]), 'text/plain; charset=ISO-8859-1'),
      'cé',
    ],
    ['windows-1252', 'auto', reply(Buffer.from([0x80]), 'text/plain; charset="windows-1252"'), '€'],
    ['other media', 'auto', reply('PK', 'application/zip'), Buffer.from('PK')],
    ['mislabelled JSON', 'json', reply('[1]', 'text/html'), [1]],
    ['JSON as text', 'text', reply('[1]', JSON_TYPE), '[1]'],
    ['JSON as bytes', 'bytes', reply('[1]', JSON_TYPE), Buffer.from('[1]')],
    ['a body that nobody wants', 'nothing', reply('{"half', JSON_TYPE), undefined],
    [
      'what a schema makes',
      'checked',
      reply('{"at":0,"tags":[]}', JSON_TYPE),
      { at: new Date(0), tags: [] },
    ],
  ])('reads %s', async (_name, method, handler, expected) => {
    expect(await call(method, handler)).toEqual(expected);
  });

  test.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['br', brotliCompressSync],
  ])('decompresses %s', async (encoding, compress) => {
    const list = Array.from({ length: 50_000 }, (_, index) => index);
    const { api, server } = await serve(
      Api,
      reply(compress(JSON.stringify(list)), JSON_TYPE, 200, { 'content-encoding': encoding }),
    );
    const { body, headers } = await api.entity();
    expect(body.join()).toBe(list.join());
    expect(headers).not.toHaveProperty('content-encoding');
    expect(server.last.headers['accept-encoding']).toContain(encoding);
  });

  test('an entity is plain data, also for an accepted error status', async () => {
    const entity = await call(
      'entity',
      reply('{"a":1}', JSON_TYPE, 404, { 'Set-Cookie': 'a=1', 'X-Twice': ['a', 'b'] }),
    );
    expect(entity).toMatchObject({
      status: 404,
      body: { a: 1 },
      headers: { 'set-cookie': ['a=1'], 'x-twice': 'a, b' },
    });
    expect(JSON.parse(JSON.stringify(entity))).toEqual(entity);
    expect(Object.getPrototypeOf(entity.headers)).toBe(Object.prototype);
  });

  test("headers may be named like Axios's methods", async () => {
    const headers = { normalize: 'n', get: 'g', set: 's' };
    expect(await call('entity', reply('1', JSON_TYPE, 200, headers))).toMatchObject({
      body: 1,
      headers,
    });
  });

  test('the headers of a HEAD describe the body that was not sent', async () => {
    const headers = { 'content-length': '999999999', 'content-encoding': 'gzip' };
    expect(await call('head', reply('', JSON_TYPE, 200, headers))).toMatchObject(headers);
  });

  test('a codec decodes its media type', async () => {
    const codecs = [{ mediaType: JSON_TYPE, decode: (bytes) => BigInt(bytes.toString()) }];
    expect(await call('auto', reply('9007199254740993', JSON_TYPE), { codecs })).toBe(
      9007199254740993n,
    );
  });

  describe('an async codec', () => {
    const codecs = [{ mediaType: JSON_TYPE, decode: async (bytes) => JSON.parse(bytes).inner }];
    const wrapped = (inner, status) => reply(JSON.stringify({ inner }), JSON_TYPE, status);

    test('is awaited for an entity, a schema, items and an error', async () => {
      class Shapes {
        @GetExchange({ returns: 'entity' }) entity(): Promise<unknown> {
          return remote();
        }
        @GetExchange({ schema: z.number() }) checked(): Promise<unknown> {
          return remote();
        }
        @GetExchange({ responseType: 'items', schema: z.number() }) items(): Promise<unknown> {
          return remote();
        }
      }
      const { api } = await serve(Shapes, wrapped(7), { codecs });
      expect((await api.entity()).body).toBe(7);
      expect(await api.checked()).toBe(7);
      const lines = await serve(Shapes, reply('{"inner":7}\n', 'application/x-ndjson'), { codecs });
      expect(await collect(lines.api.items())).toEqual([7]);
      expect((await failureOf(call('auto', wrapped('no', 400), { codecs }))).body).toBe('no');
    });

    test('that rejects is a decode error, and leaves an error its text', async () => {
      const error = await failureOf(call('auto', reply('{', JSON_TYPE), { codecs }));
      expect(error).toBeInstanceOf(CoApiDecodeError);
      expect(error.message).toContain('the codec for application/json failed');
      const refusal = await failureOf(call('auto', reply('{', JSON_TYPE, 400), { codecs }));
      expect(refusal).toMatchObject({ status: 400, body: '{' });
    });
  });

  test('a signal ends a call whose schema is still at work', async () => {
    const controller = new AbortController();
    const stall = () => (controller.abort(new Error('mine')), new Promise(() => {}));
    class Slow {
      @GetExchange({ schema: z.number().refine(stall) }) get(
        @CallOptions() options,
      ): Promise<unknown> {
        return remote(options);
      }
    }
    const { api } = await serve(Slow, reply('1', JSON_TYPE));
    await expect(api.get({ signal: controller.signal })).rejects.toThrow('mine');
  });

  test('half an object is an error with the status and the start of the text', async () => {
    const error = await failureOf(call('auto', reply('{"id": 1, "na', JSON_TYPE)));
    expect(error).toBeInstanceOf(CoApiDecodeError);
    expect(error).toMatchObject({ status: 200, text: '{"id": 1, "na', attempts: 1 });
  });

  test('a failed schema lists its issues', async () => {
    const error = await failureOf(call('checked', reply('{"at":0,"tags":["a",2]}', JSON_TYPE)));
    expect(error).toBeInstanceOf(CoApiDecodeError);
    expect(error.issues).toEqual([
      { path: ['tags', 1], message: expect.stringContaining('string') },
    ]);
    expect(error.message).toContain('tags.1');
  });

  const gzip = { 'content-encoding': 'gzip' };
  const endless = (_request, response) => {
    const write = () => response.write(Buffer.alloc(65_536), (error) => error || write());
    write();
  };

  test.each([
    [
      'bytes that are not UTF-8',
      reply(Buffer.from([0x22, 0xe9, 0x22]), JSON_TYPE),
      /responseType 'bytes'/,
    ],
    ['an unknown charset', reply(Buffer.of(0xe9), 'text/plain; charset=klingon'), /klingon/],
    ['corrupt gzip', reply('not gzip', JSON_TYPE, 200, gzip), /decompressed/],
    [
      'gzip that stops short',
      reply(gzipSync('hello world').subarray(0, -6), 'text/plain', 200, gzip),
      /decompressed/,
    ],
    ['a body past the limit', reply(Buffer.alloc(1025)), /maxResponseSize of 1024/],
    [
      'an error body past the limit',
      reply(Buffer.alloc(1025), 'text/plain', 500),
      /maxResponseSize/,
    ],
    [
      'a small body that inflates past the limit',
      reply(gzipSync(Buffer.alloc(500_000)), JSON_TYPE, 200, gzip),
      /maxResponseSize/,
    ],
    ['an endless body', endless, /maxResponseSize/],
  ])('refuses %s', async (_name, handler, message) => {
    const error = await failureOf(call('auto', handler, { maxResponseSize: '1kb' }));
    expect(error).toBeInstanceOf(CoApiDecodeError);
    expect(error.message).toMatch(message);
  });

  test('a body of exactly the limit is read', async () => {
    expect(await call('bytes', reply(Buffer.alloc(1024)), { maxResponseSize: '1kb' })).toHaveLength(
      1024,
    );
  });

  test.each([{ 'content-length': 100 }, {}])(
    'a body that is cut short is an error (%j)',
    async (headers) => {
      const cut = ({ socket }, response) =>
        response.writeHead(200, headers).write('12', () => socket.destroy());
      const error = await failureOf(call('text', cut));
      expect(error).toBeInstanceOf(CoApiNetworkError);
      expect(error).toMatchObject({ sent: true });
    },
  );
});

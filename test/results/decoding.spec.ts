import { Readable } from 'node:stream';
import fc from 'fast-check';
import { GetExchange, HttpExchange, PostExchange, remote, RequestBody } from 'nestjs-coapi';
import { MockTransport } from 'nestjs-coapi/testing';
import { captureLogs, clientOf, failureOf, startApp } from '../support/app.js';
import { collect, onEveryPath, reply } from '../support/paths.js';
import { startServer } from '../support/server.js';

const ID = '9007199254740993';
const asJson = (text, status) => reply(text, 'application/json', status);

describe('bigIntegers', () => {
  class Api {
    @GetExchange('/') get(): Promise<any> {
      return remote();
    }
    @GetExchange('/', { responseType: 'items' }) items(): Promise<any> {
      return remote();
    }
    @PostExchange('/', { bigIntegers: 'string' }) own(@RequestBody() body): Promise<any> {
      return remote(body);
    }
  }

  onEveryPath(({ serve }) => {
    test.each([
      ['bigint', BigInt(ID)],
      ['string', ID],
      ['number', Number(ID)],
    ])('%s holds for bodies, items and error bodies, in silence', async (bigIntegers, id) => {
      const logs = captureLogs();
      const text = `[{"id":${ID},"n":1}]`;
      const { api } = await serve(Api, asJson(text), { bigIntegers });
      const failing = await serve(Api, asJson(text, 409), { bigIntegers });
      const error = await failureOf(failing.api.get());
      const results = [await api.get(), await collect(api.items()), error.body];
      expect(results).toEqual(Array(3).fill([{ id, n: 1 }]));
      expect(JSON.parse(JSON.stringify(error)).status).toBe(409);
      expect(await api.own({})).toEqual([{ id: ID, n: 1 }]);
      expect(logs).toEqual([]);
    });

    test("unset, each method's first rounding is logged", async () => {
      const logs = captureLogs();
      const { api } = await serve(Api, asJson(`[${ID},${ID}]`));
      await Promise.all([api.get(), api.get(), collect(api.items())]);
      expect(logs.sort()).toEqual([
        expect.stringMatching(/^warn: Api\.get: .*rounded\. Set bigIntegers/),
        expect.stringMatching(/^warn: Api\.items: /),
      ]);
    });
  });

  /** A client whose `get(text)` is answered with that text. */
  function decoding(bigIntegers) {
    let body;
    const headers = { 'content-type': 'application/json' };
    const transport = { send: async () => ({ status: 200, headers, body }) };
    const api = clientOf(Api, { baseUrl: 'http://a.invalid', transport, bigIntegers });
    return (text) => ((body = Buffer.from(text)), api.get());
  }

  test.each([
    `9007199254740991`,
    `[-9007199254740991, 0.${ID}, ${ID}.5, ${ID}e2, 1e-0000000000000000001]`,
    `{"${ID}":"${ID}","a":"x, ${ID}, y","b":"\\", ${ID}]","c":"{\\"id\\":${ID}}"}`,
  ])('%s has none', async (text) => {
    const logs = captureLogs();
    expect(await decoding('string')(text)).toEqual(JSON.parse(text));
    await decoding(undefined)(text);
    expect(logs).toEqual([]);
  });

  test.each([`{${ID}:1}`, `[0${ID}]`, `[${ID}`, `[${ID} ${ID}]`, `["a, ${ID}]`])(
    '%s stays invalid',
    async (text) => {
      await expect(decoding('bigint')(text)).rejects.toThrow('not valid JSON');
    },
  );

  test('an integer of absurd length is refused as a bigint', async () => {
    await expect(decoding('bigint')('1'.repeat(5000))).rejects.toThrow(
      "set bigIntegers to 'string'",
    );
  });

  test('any JSON comes back exactly', async () => {
    const get = decoding('bigint');
    const big = fc
      .bigInt({ min: -(2n ** 80n), max: 2n ** 80n })
      .filter((n) => !Number.isSafeInteger(Number(n)));
    const text = fc
      .array(fc.constantFrom('"', '\\', ',', ':', ' ', ']', 'é', ID))
      .map((parts) => parts.join(''));
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        big,
        text,
        fc.maxSafeInteger(),
        fc.array(tie('value')),
        fc.dictionary(text, tie('value'), { noNullPrototype: true }),
      ),
    }));
    const write = (data, space) =>
      JSON.stringify(
        data,
        (_key, item) => (typeof item === 'bigint' ? `#${item}` : item),
        space,
      ).replace(/"#(-?\d+)"/g, '$1');
    await fc.assert(
      fc.asyncProperty(value, fc.constantFrom(0, 2), async (data, space) => {
        expect(await get(write(data, space))).toEqual(data);
      }),
      { seed: 14, numRuns: 300 },
    );
  });

  test('comes from the environment, and holds for the HttpService', async () => {
    process.env.COAPI_CLIENTS_API_BIG_INTEGERS = 'bigint';
    const server = await startServer(asJson(ID));
    const app = await startApp({ apis: [{ api: Api, baseUrl: server.url }] });
    expect((await app.get('Api.HttpClient').axiosRef.get('/')).data).toBe(BigInt(ID));
  });

  test('holds for what the test kit answers and records', async () => {
    const transport = new MockTransport();
    const api = clientOf(Api, { baseUrl: 'http://a.invalid', transport, bigIntegers: 'bigint' });
    transport.on(Api, 'get').reply({ id: BigInt(ID) });
    transport.on(Api, 'own').reply();
    await api.own({ id: BigInt(ID) });
    expect([await api.get(), transport.requests[0].body]).toEqual([{ id: BigInt(ID) }, { id: ID }]);
  });
});

describe('codecs on a method', () => {
  const codec = (mediaType, name) => ({
    mediaType,
    encode: (value) => `${name}:${value.n}`,
    decode: (bytes) => `${name} read ${bytes}`,
  });

  @HttpExchange({ codecs: [codec('text/csv', 'class'), codec('text/a', 'class')] })
  class Api {
    @PostExchange('/', { contentType: 'text/csv', codecs: [codec('text/csv', 'method')] })
    own(@RequestBody() body): Promise<any> {
      return remote(body);
    }
    @PostExchange('/', { contentType: 'text/csv' }) other(@RequestBody() body): Promise<any> {
      return remote(body);
    }
    @GetExchange('/', { responseType: 'items', codecs: [codec('application/json', 'method')] })
    items(): Promise<any> {
      return remote();
    }
  }
  const codecs = [codec('text/*', 'client')];

  onEveryPath(({ serve }) => {
    test.each([
      ['text/csv', 'method', 'class'],
      ['text/a', 'class', 'class'],
      ['text/b', 'client', 'client'],
    ])("go ahead of the class's and the client's, for %s", async (type, own, other) => {
      const { api } = await serve(Api, ({ body }, response) => reply(body, type)(body, response), {
        codecs,
      });
      expect(await api.own({ n: 1 })).toBe(`${own} read method:1`);
      expect(await api.other({ n: 1 })).toBe(`${other} read class:1`);
    });

    test('read streamed items', async () => {
      const { api } = await serve(Api, reply('1\n2', 'application/x-ndjson'));
      expect(await collect(api.items())).toEqual(['method read 1', 'method read 2']);
    });
  });
});

test('text that is labelled as JSON fails with the option that reads it', async () => {
  class Api {
    @GetExchange('/') get(): Promise<any> {
      return remote();
    }
  }
  const server = await startServer(asJson('Hello'));
  await expect(clientOf(Api, { baseUrl: server.url }).get()).rejects.toThrow('responseType');
});

describe('a codec for JSON', () => {
  const pretty = {
    mediaType: 'application/json',
    encode: (value) => JSON.stringify(value, null, 2),
    decode: (bytes) => JSON.parse(String(bytes)),
  };

  test("is reported when it would silence a method's bigIntegers", () => {
    class Api {
      @GetExchange('/', { bigIntegers: 'bigint' }) get(): Promise<any> {
        return remote();
      }
    }
    expect(() => clientOf(Api, { baseUrl: 'http://a.invalid', codecs: [pretty] })).toThrow(
      'bigIntegers has no effect',
    );
  });

  test('writes each streamed item on one line', async () => {
    class Api {
      @PostExchange('/', { codecs: [pretty] }) post(@RequestBody() body): Promise<any> {
        return remote(body);
      }
    }
    const server = await startServer();
    const items = [{ a: 'x\ny' }, { b: [1] }];
    await clientOf(Api, { baseUrl: server.url }).post(Readable.from(items));
    const lines = server.last.body.trimEnd().split('\n');
    expect(lines.map((line) => JSON.parse(line))).toEqual(items);
  });
});

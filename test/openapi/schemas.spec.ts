import { join } from 'node:path';
import { CoApiDecodeError } from 'nestjs-coapi';
import { failureOf } from '../support/app.js';
import {
  answering,
  collect,
  connect,
  createProject,
  documentOf,
  EDITION_2,
  generate,
  jsonOf,
  operationOf,
  ref,
} from './support/generate.js';

const ZOD = [...EDITION_2, '--schemas', 'zod'];
const text = { type: 'string' };
const time = { type: 'string', format: 'date-time' };
const int64 = { type: 'integer', format: 'int64' };
const objectOf = (properties, required = []) => ({ type: 'object', properties, required });
const AT = '2026-01-02T03:04:05.000Z';
const at = new Date(AT);
const BIG = 9007199254740993n;

describe('a method with --schemas zod', () => {
  const Payment = objectOf({ id: int64, at: time, count: { type: 'integer' } }, ['id']);
  const document = operationOf(
    'put',
    {
      parameters: [{ name: 'since', in: 'query', schema: time }],
      requestBody: jsonOf(ref('Payment')),
      responses: {
        200: {
          content: {
            ...jsonOf(ref('Payment')).content,
            'application/jsonl': { schema: ref('Payment') },
          },
        },
        204: {},
      },
    },
    { Payment },
  );
  const start = (body, flags = ZOD, status = 200) =>
    connect(document, flags, answering('application/json', body, status));

  it('gives Date and bigint, keeps unknown fields, and sends them back as they came', async () => {
    const body = `{"id":${BIG},"at":"${AT}","new":true}`;
    const { client, server } = await start(`${body}\n`);
    const payment = await client.run();
    expect(payment).toEqual({ id: BIG, at, new: true });
    await client.run(payment, { since: at });
    expect([server.last.body, decodeURIComponent(server.last.url)]).toEqual([
      body,
      `/a?since=${AT}`,
    ]);
    expect(await collect(client.runStream())).toEqual([payment]);
  });

  it('fails for an answer that does not fit, and names the field', async () => {
    const error = await failureOf((await start('{"id":"7"}')).client.run());
    expect(error).toBeInstanceOf(CoApiDecodeError);
    expect(error.issues).toMatchObject([{ path: ['id'] }]);
  });

  it('takes a declared empty answer', async () => {
    expect(await (await start('', ZOD, 204)).client.run()).toBeUndefined();
  });

  it('never rounds an integer with no format', async () => {
    const body = `{"id":1,"count":${BIG}}`;
    expect((await failureOf((await start(body)).client.run())).message).toContain(
      'generate with --bigint',
    );
    expect(await (await start(body, [...ZOD, '--bigint'])).client.run()).toEqual({
      id: 1n,
      count: BIG,
    });
  });

  it('is exact with --bigint alone, which needs no Zod', async () => {
    const { client, files } = await start(`{"id":${BIG},"count":2}`, ['--bigint']);
    expect(await client.run()).toEqual({ id: BIG, count: 2 });
    expect(files()['models.ts']).toContain('id: number | bigint;');
    expect(Object.values(files()).join()).not.toContain('zod');
  });
});

describe('a generated schema', () => {
  const node = (kind) =>
    objectOf({ kind: { const: kind }, at: time, child: ref('Tree') }, ['kind']);
  /** A schema, what it gives for each input, and inputs that it refuses. */
  const CASES = {
    Time: [
      time,
      [
        ['2026-01-02T04:04:05+01:00', at],
        ['2026-01-02t03:04:05.000123z', at],
        ['2026-01-02 03:04:05', at],
        ['2026-01-02T01:34:05-0130', at],
        ['2016-12-31T23:59:60Z', new Date('2016-12-31T23:59:59.999Z')],
      ],
      ['2026-02-30T00:00:00Z', '2026-13-01T00:00:00Z', '5', '', 1767323045, null, undefined],
    ],
    Day: [{ type: 'string', format: 'date' }, [['2026-01-02', '2026-01-02']], [5]],
    Long: [
      { ...int64, minimum: 0 },
      [
        [5, 5n],
        [BIG, BIG],
      ],
      [-1, 1.5, 1e20, '5'],
    ],
    Price: [
      { type: 'number', exclusiveMinimum: 0 },
      [
        [0.5, 0.5],
        [10n ** 20n, 1e20],
      ],
      [0, '1'],
    ],
    Code: [
      { ...text, pattern: '^[a-z\\_😀]+$', maxLength: 2 },
      [
        ['a_', 'a_'],
        ['😀😀', '😀😀'],
      ],
      ['abc', 'A'],
    ],
    Foreign: [{ ...text, pattern: '\\A[a-z]+\\z' }, [['abc', 'abc']], [1]],
    Kinds: [
      { enum: ['a', 1, null] },
      [
        ['a', 'a'],
        [null, null],
      ],
      ['b', '1'],
    ],
    List: [{ items: time, minItems: 1 }, [[[AT], [at]]], [[], [1], {}]],
    Pair: [
      { prefixItems: [text, int64], minItems: 1, maxItems: 2 },
      [
        [
          ['a', 1],
          ['a', 1n],
        ],
        [['a'], ['a']],
      ],
      [[], ['a', 1, 2]],
    ],
    Dates: [
      { properties: { n: text }, additionalProperties: time },
      [
        [
          { n: 'a', x: AT },
          { n: 'a', x: at },
        ],
      ],
      [{ x: 'a' }],
    ],
    Inherited: [objectOf({ constructor: text, a: text }), [[{}, {}]], [{ a: 1 }, []]],
    Both: [
      {
        allOf: [
          objectOf({ a: time, in: objectOf({ b: int64 }) }),
          objectOf({ a: text, in: objectOf({ c: time }) }, ['in']),
        ],
      },
      [
        [
          { a: AT, in: { b: 1, c: AT } },
          { a: at, in: { b: 1n, c: at } },
        ],
      ],
      [{ a: AT }],
    ],
    Either: [
      { anyOf: [objectOf({ a: text }), objectOf({ b: time }), text] },
      [
        [{ b: AT }, { b: at }],
        ['a', 'a'],
      ],
      [5, { a: 1, b: 1 }],
    ],
    Tree: [
      { oneOf: ['a', 'b', 'c'].map(node) },
      [
        [
          { kind: 'a', child: { kind: 'c', at: AT } },
          { kind: 'a', child: { kind: 'c', at } },
        ],
      ],
      [{ kind: 'd' }, {}, { kind: 'a', child: { kind: 'b', at: 1 } }],
    ],
  };
  let api;
  beforeAll(async () => {
    const schemas = Object.fromEntries(
      Object.entries(CASES).map(([name, [schema]]) => [name, schema]),
    );
    api = await (await generate(documentOf({}, schemas), ZOD)).load();
  });

  it.each(Object.keys(CASES))('%s converts what fits, and refuses the rest', (name) => {
    const [, good, bad] = CASES[name];
    const schema = api[`${name}Schema`];
    expect(good.map(([input]) => schema.parse(input))).toEqual(good.map(([, output]) => output));
    expect(bad.filter((input) => schema.safeParse(input).success)).toEqual([]);
  });

  it("tries only the choice that a value's tag names, however deep it is", () => {
    let tree: object = { kind: 'c', at: 'never' };
    for (let depth = 0; depth < 40; depth++) tree = { kind: 'c', child: tree };
    expect(api.TreeSchema.safeParse(tree).error.issues).toMatchObject([
      { path: [...Array(40).fill('child'), 'at'] },
    ]);
  });
});

describe('a schema gives a value of its type', () => {
  const resultOf = async (schema, body, models?) => {
    const document = operationOf('get', { responses: { 200: jsonOf(schema) } }, models);
    const { client, files } = await connect(document, ZOD, answering('application/json', body));
    return { value: await client.run(), code: Object.values(files()).join() };
  };

  it('where two choices fit, and give a field different types', async () => {
    const full = objectOf({ id: { type: 'integer' }, name: text, at: text }, ['name']);
    const brief = objectOf({ id: int64, at: time, seen: time });
    const body = JSON.stringify({ id: 1, name: 'a', at: AT, seen: AT });
    const { value } = await resultOf({ anyOf: [objectOf({ id: int64 }), full, brief] }, body);
    expect(value).toEqual({ id: 1, name: 'a', at: AT, seen: at });
  });

  it('where an allOf restates a field with another format', async () => {
    const Base = objectOf({ id: int64, at: time, day: text });
    const own = objectOf({ id: { type: 'integer', minimum: 1 }, at: text, day: time });
    const body = `{"id":${BIG},"at":"${AT}","day":"${AT}"}`;
    const { value, code } = await resultOf({ allOf: [ref('Base'), own] }, body, { Base });
    expect(value).toEqual({ id: BIG, at, day: AT });
    expect(code).not.toMatch(/id\?: number|at\?: string|day\?: Date/);
  });

  it('for an enum of large integers, or of text that is written as numbers', async () => {
    const large = { ...int64, enum: [1, Number(BIG)] };
    expect((await resultOf(large, `${BIG}`)).value).toBe(BIG);
    expect((await resultOf({ ...text, enum: [200, 404] }, '"200"')).value).toBe('200');
  });

  it('for unquoted YAML that is declared as text', async () => {
    const yaml = `openapi: 3.1.0\npaths: {}\ncomponents: { schemas: { V: { type: string, enum: [1.0, 1.10, 007] } } }`;
    const document = join(createProject({ 'a.yaml': yaml }), 'a.yaml');
    const { V } = await (await generate(document, ZOD)).load();
    expect(Object.values(V).sort()).toEqual(['007', '1.0', '1.10']);
  });

  it.each([
    [text, '123'],
    [{ ...text, format: 'byte' }, Buffer.from('123')],
  ])("for Spring's %j under any media type", async (schema, value) => {
    const document = operationOf('get', { responses: { 200: { content: { '*/*': { schema } } } } });
    const { client } = await connect(document, ZOD, answering('application/json', '123'));
    expect(await client.run()).toEqual(value);
  });
});

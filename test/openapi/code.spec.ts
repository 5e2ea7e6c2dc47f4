import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { clientOf, startApp } from '../support/app.js';
import { startServer } from '../support/server.js';
import {
  compile,
  createProject,
  documentOf,
  EDITION_2,
  fixture,
  generate,
  jsonOf,
  ref,
} from './support/generate.js';

const text = { type: 'string' };
const query = (name, more = {}) => ({ name, in: 'query', schema: text, ...more });
const HOSTILE = "*/ throw 1; /* @ts-expect-error ' \\ ` ${process.exit()}\u2028\u202e\r\n@internal";

const awkward = documentOf(
  {
    '/a': {
      get: { operationId: 'then' },
      post: { operationId: 'constructor' },
      put: { operationId: 'onModuleInit' },
      patch: { operationId: 'get-user' },
      delete: { operationId: 'get_user' },
      options: { operationId: '2fa' },
      trace: { operationId: '!!!' },
    },
    '/a/{id}': {
      get: {
        parameters: [
          { name: 'id', in: 'path', required: true, schema: text },
          ...['id', 'class', 'remote', 'options'].map((name) => query(name, { required: true })),
          ...['page-size', 'page_size', 'toString', '__proto__', '$top', '排序'].map((name) =>
            query(name),
          ),
        ],
      },
    },
    '/b': {
      get: { tags: ['Pets'], responses: { 200: jsonOf(ref('Promise')) } },
      put: { tags: ['pets'], responses: { 200: jsonOf(ref('PetsApi')) } },
      post: { tags: ['../../up'], requestBody: jsonOf(ref('Object')) },
      patch: { tags: ['models'], requestBody: jsonOf(ref('CallOptions')) },
    },
    "/price/${amount}/it's": {
      get: {
        operationId: 'hostile',
        tags: ['text'],
        summary: HOSTILE,
        description: '@ts-expect-error',
        parameters: [
          { name: 'amount', in: 'path', required: true, description: HOSTILE, schema: text },
          query("${HOME}'", { required: true, schema: { enum: [HOSTILE] } }),
        ],
        responses: { 200: { content: { 'text/plain; a=${HOME}': {} } } },
      },
    },
  },
  Object.fromEntries(
    [
      'Promise',
      'Object',
      'CallOptions',
      'PetsApi',
      'pet',
      'Pet',
      '3d',
      'a.b',
      'a-b',
      '__proto__',
    ].map((name) => [
      name,
      { description: HOSTILE, properties: { [HOSTILE]: { default: '*/' }, [name]: text } },
    ]),
  ),
);

/** Documents whose every name and description is arbitrary, with schemas that refer to each other. */
function randomDocuments() {
  const name = fc.oneof(fc.string({ minLength: 1 }), fc.string({ unit: 'binary', minLength: 1 }));
  const names = ['A', 'B', 'C', 'D'];
  const { schema } = fc.letrec((tie) => {
    const some = fc.array(tie('schema'), { minLength: 1, maxLength: 3 });
    const keywords = {
      type: fc.constantFrom('string', 'integer', 'object', 'array', ['object', 'null']),
      description: name,
      nullable: fc.boolean(),
      readOnly: fc.boolean(),
    };
    const shapes = [
      {
        properties: fc.dictionary(fc.oneof(name, fc.constant('a')), tie('schema'), { maxKeys: 3 }),
        required: fc.constant(['a']),
        additionalProperties: tie('schema'),
      },
      { items: tie('schema'), prefixItems: some },
      { allOf: some },
      { oneOf: some, anyOf: some },
      { enum: fc.array(fc.jsonValue({ maxDepth: 1 }), { maxLength: 3 }) },
    ];
    const composed = shapes.map((shape) =>
      fc.record({ ...keywords, ...shape }, { requiredKeys: [] }),
    );
    return { schema: fc.oneof({ maxDepth: 3 }, fc.constantFrom(...names).map(ref), ...composed) };
  });
  const operation = fc.record({
    operationId: name,
    tags: fc.array(name, { maxLength: 1 }),
    description: name,
    parameters: fc.array(
      fc.record({
        name,
        in: fc.constantFrom('query', 'header', 'cookie'),
        required: fc.boolean(),
        schema,
      }),
      { maxLength: 3 },
    ),
    requestBody: schema.map(jsonOf),
    responses: fc.record({ 200: schema.map(jsonOf), default: schema.map(jsonOf) }),
  });
  const document = fc.tuple(
    fc.dictionary(
      name.map((path) => `/${path}`),
      fc.record({ post: operation }),
      { maxKeys: 3 },
    ),
    fc.record(Object.fromEntries(names.map((each) => [each, schema]))),
  );
  return fc.sample(document, { seed: 8, numRuns: 25 }).map((parts) => documentOf(...parts));
}

describe('generated code', () => {
  const runs = {};
  const random = [];
  let problems;

  beforeAll(async () => {
    const usage = { 'usage.ts': readFileSync(fixture('schemas.usage.txt')) };
    runs.schemas = await generate(fixture('schemas.yaml'), [], createProject(usage));
    runs.awkward = await generate(awkward);
    const all = [...EDITION_2, '--schemas', 'zod', '--bigint'];
    const caller = { 'usage.ts': readFileSync(fixture('edition.usage.txt')) };
    runs.edition = await generate(
      fixture('edition.yaml'),
      [...all, '--paginate', 'list'],
      createProject(caller),
    );
    runs.checked = await generate(awkward, all, createProject({}, 'commonjs'));
    runs.wire = await generate(fixture('wire.yaml'), ['--entity']);
    runs.commonjs = await generate(
      fixture('wire.yaml'),
      ['--observable'],
      createProject({}, 'commonjs'),
    );
    const project = createProject();
    for (const [index, document] of randomDocuments().entries()) {
      const location = join(createProject({ 'openapi.json': document }), 'openapi.json');
      random.push(await generate(location, index % 2 ? all : [], join(project, String(index))));
    }
    problems = await compile(...Object.values(runs).map((run) => run.project), project);
  }, 180_000);

  it('compiles under strict, as ESM and as CommonJS, to the types that the schemas mean', () => {
    expect([...Object.values(runs), ...random].filter(({ code }) => code !== 0)).toEqual([]);
    expect(problems).toEqual([]);
  });

  it('registers, whatever the names in the document', async () => {
    for (const run of random) {
      const { contracts, ...exports } = await run.load();
      // A schema is built at its first use.
      for (const schema of Object.values(exports)) schema.safeParse?.({ a: [{}] });
      const app = await startApp({
        apis: contracts.map((api) => ({ api, baseUrl: 'http://127.0.0.1' })),
      });
      for (const api of contracts) expect(app.get(api)).toBeInstanceOf(api);
    }
  });

  it('imports as its package does', () => {
    expect(runs.wire.files()['index.ts']).toContain("from './styles.api.js';");
    expect(runs.commonjs.files()['index.ts']).toContain("from './styles.api';");
  });

  it('warns of the schemas that a type cannot follow', () => {
    expect(runs.schemas.warnings).toEqual([
      'model NotText: a type cannot express "not" at #/components/schemas/NotText, and allows more.',
      'model Loop: Loop is composed of itself, and its type leaves that part out.',
    ]);
  });

  it('renames what is missing, clashing or reserved', async () => {
    const { DefaultApi, contracts } = await runs.awkward.load();
    expect(contracts.map(({ name }) => name)).toEqual([
      'DefaultApi',
      'ModelsApi',
      'PetsApi',
      'PetsApi2',
      'TextApi',
      'UpApi',
    ]);
    expect(Object.getOwnPropertyNames(DefaultApi.prototype).slice(1)).toEqual([
      'thenOperation',
      'constructorOperation',
      'onModuleInitOperation',
      'getUser',
      'deleteA',
      'operation2fa',
      'operation',
      'getAById',
    ]);
    const models = runs.awkward.files()['models.ts'];
    expect(models.match(/(?<=^export interface )\w+/gm).join(' ')).toBe(
      'AB AB2 CallOptionsModel Model3d ObjectModel Pet Pet2 PetsApi3 PromiseModel Proto',
    );
  });

  it("sends renamed parameters under the document's names", async () => {
    const server = await startServer();
    const client = clientOf((await runs.awkward.load()).DefaultApi, { baseUrl: server.url });
    const params = { pageSize: 'f', pageSizeQuery: 'g', proto: 'h', top: 'i', 排序: 'j' };
    await client.getAById('a', 'b', 'c', 'd', 'e', params);
    expect(decodeURIComponent(server.last.url)).toBe(
      '/a/a?id=b&class=c&remote=d&options=e&page-size=f&page_size=g&__proto__=h&$top=i&排序=j',
    );
  });

  it("keeps the document's text as text, and never as a placeholder", async () => {
    process.env.AMOUNT = 'secret';
    const server = await startServer();
    const client = clientOf((await runs.awkward.load()).TextApi, { baseUrl: server.url });
    await client.hostile('5', 'x');
    expect(decodeURIComponent(server.last.url)).toBe("/price/$5/it's?${HOME}'=x");
    expect(runs.awkward.warnings).toContainEqual(expect.stringContaining('is not a media type'));
    expect(runs.awkward.files()['text.api.ts']).toContain('*\\/ throw 1; /* \\@ts-expect-error');
    expect(runs.awkward.files()['text.api.ts']).not.toMatch(/[\r\u2028\u202e]/);
  });

  it('reads like code written by hand', async () => {
    const files = (await generate(fixture('shop/openapi.yaml'), EDITION_2)).files();
    expect(files).toMatchSnapshot();
  });

  it('does not depend on the order of paths and schemas', async () => {
    const reverse = (object) => Object.fromEntries(Object.entries(object).reverse());
    const paths = reverse(
      Object.fromEntries(
        Object.entries(awkward.paths).map(([path, item]) => [path, reverse(item)]),
      ),
    );
    const reversed = await generate(documentOf(paths, reverse(awkward.components.schemas)));
    expect(runs.awkward.files()).toMatchObject(reversed.files());
  });
});

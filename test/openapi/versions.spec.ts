import { join } from 'node:path';
import { clientOf, failureOf } from '../support/app.js';
import { startServer } from '../support/server.js';
import { openapi, swagger } from './fixtures/versions.js';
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
  partsOf,
} from './support/generate.js';

const text = { type: 'string' };

describe.each([
  ['OpenAPI 3.1', openapi('3.1.0')],
  ['OpenAPI 3.2', openapi('3.2.0')],
  ['Swagger 2', swagger()],
])('a client of %s', (_name, document) => {
  let generated;
  let api;
  beforeAll(async () => {
    generated = await generate(document, EDITION_2);
    api = await generated.load();
  });

  async function start(handler?) {
    const server = await startServer(handler);
    return { server, client: clientOf(api.DefaultApi, { baseUrl: server.url }) };
  }

  it('has the same code and settings as the others', async () => {
    const expected = (await generate(openapi('3.1.0'), EDITION_2)).files();
    expect([generated.files(), generated.warnings]).toEqual([expected, []]);
  });

  it('writes lists in each style', async () => {
    const { client, server } = await start(answering('application/json', '{"id":1}'));
    const ids = [1, 2];
    expect(await client.find(ids, ids, ids, ids, ids, { xList: ids })).toEqual({ id: 1 });
    expect(server.last).toMatchObject({
      url: '/orders/1,2?csv=1,2&multi=1&multi=2&ssv=1%202&pipes=1%7C2',
      headers: { 'x-list': '1,2', accept: 'application/json' },
    });
  });

  it('sends JSON, a form, an upload and bytes', async () => {
    const { client, server } = await start();
    await client.json({ id: 1, note: null });
    await client.form('fast', { note: 'a b', ids: [1, 2] });
    await client.bytes(Buffer.from('tar'));
    expect(
      server.requests.map(({ url, headers, body }) => [url, headers['content-type'], body]),
    ).toEqual([
      ['/json', 'application/json', '{"id":1,"note":null}'],
      ['/form?mode=fast', 'application/x-www-form-urlencoded', 'note=a%20b&ids=1,2'],
      ['/bytes', 'application/x-tar', 'tar'],
    ]);
    await client.upload({ file: new File(['scan'], 'a.png'), ids: [1, 2] });
    expect(partsOf(server.last)).toEqual(['file=scan', 'ids=1,2']);
  });

  it('reads a file, a stream and an error', async () => {
    expect(await (await start(answering('application/pdf', '%PDF'))).client.file()).toEqual(
      Buffer.from('%PDF'),
    );
    const lines = await start(answering('application/jsonl', '{"id":1}\n{"id":2}\n'));
    expect(await collect(lines.client.lines())).toEqual([{ id: 1 }, { id: 2 }]);
    const failing = await start(answering('application/json', '{"title":"Gone"}', 404));
    expect(await failureOf(failing.client.file())).toBeInstanceOf(api.ProblemException);
  });
});

describe('Swagger 2', () => {
  const swaggerOf = (get) => ({
    swagger: '2.0',
    paths: { '/a': { get: { operationId: 'run', ...get } } },
  });

  it('may leave out what it produces, or the schema of a download', async () => {
    const typed = await generate(
      swaggerOf({ responses: { 200: { schema: { type: ['string', 'null'] } } } }),
    );
    expect(typed.files()['default.api.ts']).toContain('Promise<string | null>');
    const download = await generate(
      swaggerOf({ produces: ['application/zip'], responses: { 200: {} } }),
    );
    expect(download.files()['default.api.ts']).toContain('Promise<Buffer>');
  });

  it('takes an answer of any media type with no schema for unknown', async () => {
    const { files } = await generate(swaggerOf({ produces: ['*/*'], responses: { 200: {} } }));
    expect(files()['default.api.ts']).toContain('Promise<unknown>');
  });

  it('leaves a list with tabs to the caller, and says so', async () => {
    const parameters = [
      { name: 'ids', in: 'query', type: 'array', items: text, collectionFormat: 'tsv' },
    ];
    const { client, server, warnings } = await connect(swaggerOf({ parameters }));
    await client.run({ ids: 'a\tb' });
    expect([server.last.url, warnings]).toEqual([
      '/a?ids=a%09b',
      [expect.stringContaining('is a tsv list')],
    ]);
  });

  it('gets errors with the location in the document as it is written', async () => {
    const { stderr } = await generate(
      swaggerOf({ parameters: [{ name: 'b', in: 'body', schema: { $ref: '#/definitions/No' } }] }),
    );
    expect(stderr).toContain('at #/paths/~1a/get/parameters/0/schema/$ref: points at nothing');
  });
});

describe('OpenAPI 3.2', () => {
  it('has QUERY and any other method', async () => {
    const item = {
      query: { requestBody: jsonOf({ type: 'object' }) },
      additionalOperations: { COPY: {}, CONNECT: {} },
    };
    const { client, server, warnings } = await connect(documentOf({ '/a': item }, {}, '3.2.0'));
    await client.queryA({ n: 1 });
    await client.copyA();
    expect(server.requests).toMatchObject([
      { method: 'QUERY', body: '{"n":1}' },
      { method: 'COPY' },
    ]);
    expect(warnings).toEqual([expect.stringContaining('"CONNECT" is left out')]);
  });

  it.each([
    ['application/x-www-form-urlencoded', { a: 'b c', d: ['1', '2'] }, '/a?a=b%20c&d=1&d=2'],
    ['application/json', { a: '&' }, '/a?%7B%22a%22%3A%22%26%22%7D'],
    ['application/jsonpath', '$.a[0]', '/a?%24.a%5B0%5D'],
  ])('has a parameter that is the whole query, as %s', async (type, value, url) => {
    const parameters = [
      { name: 'q', in: 'querystring', content: { [type]: { schema: { type: typeof value } } } },
    ];
    const { client, server } = await connect(operationOf('get', { parameters }, {}, '3.2.0'));
    await client.run({ q: value });
    await client.run();
    expect(server.requests.map((request) => request.url)).toEqual([url, '/a']);
  });

  it('has cookies that are sent as they are', async () => {
    const parameters = [{ name: 'c', in: 'cookie', style: 'cookie', required: true, schema: text }];
    const { client, server } = await connect(operationOf('get', { parameters }, {}, '3.2.0'));
    await client.run('a%2Cb');
    expect(server.last.headers.cookie).toBe('c=a%2Cb');
  });

  it('has shared media types, and references that start from $self', async () => {
    const home = 'http://127.0.0.1:1/specs';
    const content = { 'application/json': { $ref: `${home}/shop#/components/mediaTypes/Rows` } };
    const project = createProject({
      'a.json': {
        ...operationOf('get', { responses: { 200: { content } } }, {}, '3.2.0'),
        $self: `${home}/shop`,
        components: { mediaTypes: { Rows: { schema: { items: { $ref: `${home}/row.json` } } } } },
      },
      'row.json': text,
    });
    const { files } = await generate(join(project, 'a.json'));
    expect(files()['default.api.ts']).toContain('Promise<Row[]>');
  });
});

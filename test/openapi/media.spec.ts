import { Readable } from 'node:stream';
import { failureOf } from '../support/app.js';
import {
  answering,
  collect,
  connect,
  documentOf,
  EDITION_2,
  generate,
  jsonOf,
  operationOf,
  partsOf,
  ref,
} from './support/generate.js';

const text = { type: 'string' };
const bytes = { type: 'string', format: 'binary' };
const row = { type: 'object', properties: { n: { type: 'integer' } } };
const contentOf = (schemas) => ({
  content: Object.fromEntries(Object.entries(schemas).map(([type, schema]) => [type, { schema }])),
});
const sending = (schemas, verb = 'post') =>
  operationOf(verb, { requestBody: { required: true, ...contentOf(schemas) } });
const giving = (schemas, more = {}) =>
  operationOf('get', { responses: { 200: contentOf(schemas) }, ...more });
const sentBy = ({ last }) => [last.headers['content-type'].split(';')[0], last.body];
const [JSON_TYPE, MULTIPART] = ['application/json', 'multipart/form-data'];
const scan = new File(['scan'], 'a.png');

describe('a body with several media types', () => {
  const upload = { type: 'object', properties: { file: bytes, note: text } };

  it.each([[[]], [EDITION_2]])(
    'is an upload when JSON cannot hold its required file: %j',
    async (flags) => {
      const schema = { ...upload, required: ['file'] };
      const { client, server, methods, warnings } = await connect(
        sending({ [JSON_TYPE]: schema, [MULTIPART]: schema }),
        flags,
      );
      await client.run({ file: scan });
      expect([partsOf(server.last), methods, warnings]).toEqual([['file=scan'], ['run'], []]);
    },
  );

  it('keeps JSON beside an upload whose file is optional', async () => {
    const { client, server } = await connect(sending({ [JSON_TYPE]: upload, [MULTIPART]: upload }));
    await client.run({ file: scan });
    expect(partsOf(server.last)).toEqual(['file=scan']);
    await client.runJson({ note: 'a' });
    expect(sentBy(server)).toEqual([JSON_TYPE, '{"note":"a"}']);
  });

  it('has a method for each one that holds something else', async () => {
    const { client, server, methods } = await connect(
      sending({
        [JSON_TYPE]: row,
        [MULTIPART]: upload,
        'text/csv': text,
        'image/png': bytes,
        'image/jpeg': bytes,
      }),
    );
    expect(methods).toEqual(['run', 'runMultipart', 'runCsv', 'runPng', 'runJpeg']);
    await client.runCsv('a,b');
    expect(sentBy(server)).toEqual(['text/csv', 'a,b']);
    await client.runJpeg(scan);
    expect(sentBy(server)).toEqual(['image/jpeg', 'scan']);
  });

  it('has none, and no warning, for another spelling of the same data', async () => {
    const types = [
      'application/json-patch+json',
      JSON_TYPE,
      'text/json',
      'application/*+json',
      'application/xml',
      MULTIPART,
    ];
    const content = contentOf(Object.fromEntries(types.map((type) => [type, row])));
    const { methods, warnings } = await connect(
      operationOf('post', { requestBody: content, responses: { 200: content } }),
    );
    expect([methods, warnings]).toEqual([['run'], []]);
  });
});

describe('a PATCH that gives each kind of patch one schema', () => {
  const kinds = [
    'apply-patch+yaml',
    'json-patch+json',
    'merge-patch+json',
    'strategic-merge-patch+json',
  ];
  const document = sending(
    Object.fromEntries(kinds.map((kind) => [`application/${kind}`, { type: 'object' }])),
    'patch',
  );

  it.each([[[]], [EDITION_2]])('sends an object as a merge patch: %j', async (flags) => {
    const { client, server } = await connect(document, flags);
    await client.run({ n: 1 });
    expect(sentBy(server)).toEqual(['application/merge-patch+json', '{"n":1}']);
  });

  it('has a method for each other kind', async () => {
    const { client, server } = await connect(document);
    await client.runJsonPatch([{ op: 'remove', path: '/n' }]);
    expect(sentBy(server)).toEqual([
      'application/json-patch+json',
      '[{"op":"remove","path":"/n"}]',
    ]);
    await client.runStrategicMergePatch({ n: 1 });
    expect(sentBy(server)).toEqual(['application/strategic-merge-patch+json', '{"n":1}']);
    await client.runApplyPatch({ n: 1 });
    expect(sentBy(server)).toEqual(['application/apply-patch+yaml', '{"n":1}']);
  });
});

describe('an answer with several media types', () => {
  it.each([[text], [{}]])('is the download, beside JSON with the schema %j', async (schema) => {
    const document = giving({ [JSON_TYPE]: schema, 'video/mp4': bytes, 'image/webp': bytes });
    const { client, server, methods } = await connect(
      document,
      EDITION_2,
      answering('video/mp4', 'film'),
    );
    expect(await client.run()).toEqual(Buffer.from('film'));
    expect(server.last.headers.accept).toBe('video/mp4, image/webp');
    const stream = await client.runReadable();
    expect(stream).toBeInstanceOf(Readable);
    expect(String(await stream.toArray())).toBe('film');
    expect(methods).toEqual(['run', 'runJson', 'runReadable']);
  });

  it('is the file, for a download that is described as JSON text', async () => {
    const get = { operationId: 'run', responses: { 200: jsonOf(text) } };
    const { client } = await connect(
      documentOf({ '/files/a/content': { get } }),
      EDITION_2,
      answering(JSON_TYPE, '{"a": 1}'),
    );
    expect(await client.run()).toEqual(Buffer.from('{"a": 1}'));
  });

  it('has a method that asks for each', async () => {
    const document = giving({
      [JSON_TYPE]: row,
      'application/vnd.shop.v2.full+json': { type: 'array', items: row },
      'application/vnd.shop.diff': text,
      'text/csv': row,
    });
    const { client, server, methods } = await connect(
      document,
      EDITION_2,
      answering('text/csv', 'n\n1'),
    );
    expect(methods).toEqual(['run', 'runFull', 'runCsv', 'runDiff', 'runReadable']);
    expect([await client.runCsv(), server.last.headers.accept]).toEqual(['n\n1', 'text/csv']);
  });

  it('has a watch for JSON that is a stream', async () => {
    const parameters = [{ name: 'watch', in: 'query', schema: { type: 'boolean' } }];
    const document = giving(
      { [JSON_TYPE]: row, 'application/json;stream=watch': row },
      { parameters },
    );
    const { client, server } = await connect(
      document,
      EDITION_2,
      answering(JSON_TYPE, '{"type":"ADDED"}\n'),
    );
    expect([await collect(client.runWatch()), server.last.url]).toEqual([
      [{ type: 'ADDED' }],
      '/a?watch=true',
    ]);
  });
});

describe('a stream', () => {
  const events = answering('text/event-stream', 'data: {"n":1}\n\ndata: [DONE]\n\n');
  const asking = { type: 'object', properties: { q: text, stream: { type: 'boolean' } } };

  it.each([
    [JSON_TYPE, /"stream":true/],
    ['application/x-www-form-urlencoded', /stream=true/],
    [MULTIPART, /"stream"\r\n\r\ntrue/],
  ])('is asked for in a body of %s, and ends at [DONE]', async (type, sent) => {
    const document = operationOf('post', {
      requestBody: contentOf({ [type]: asking }),
      responses: { 200: contentOf({ [JSON_TYPE]: row, 'text/event-stream': row }) },
    });
    const { client, server } = await connect(document, EDITION_2, events);
    expect(await collect(client.runStream({ q: 'a' }))).toEqual([{ n: 1 }]);
    expect(server.last.body).toMatch(sent);
    await collect(client.runStream());
    expect(server.last.body).toContain('stream');
    expect((await failureOf(client.run({ q: 'a' }))).message).toContain('Call runStream');
    expect(server.last.body).not.toContain('stream');
  });

  const data = { type: 'string', contentMediaType: JSON_TYPE, contentSchema: ref('Row') };
  const withItems = (type, itemSchema) =>
    operationOf(
      'get',
      { responses: { 200: { content: { [type]: { itemSchema } } } } },
      { Row: row },
    );

  it.each([
    ['application/jsonl', ref('Row'), [], 'Row'],
    ['text/event-stream', ref('Row'), EDITION_2, 'Row'],
    ['text/event-stream', { properties: { event: text, data } }, EDITION_2, 'Row'],
    [
      'text/event-stream',
      { oneOf: [{ properties: { data } }, { properties: { data: { const: '[DONE]' } } }] },
      EDITION_2,
      'Row',
    ],
    [
      'text/event-stream',
      { oneOf: [{ properties: { data } }, { properties: { data: text } }] },
      EDITION_2,
      'ServerSentEvent',
    ],
    [
      'text/event-stream',
      { properties: { event: { enum: ['add', 'drop'] }, data } },
      EDITION_2,
      'ServerSentEvent',
    ],
    ['text/event-stream', { properties: { data } }, [], 'ServerSentEvent'],
  ])('of %s is typed by the itemSchema %j', async (type, itemSchema, flags, item) => {
    const { files } = await generate(withItems(type, itemSchema), flags);
    expect(files()['default.api.ts']).toContain(`Promise<AsyncIterable<${item}>>`);
  });
});

describe('a declared Accept header', () => {
  const declaring = (schema) =>
    giving(
      { [JSON_TYPE]: row },
      { parameters: [{ name: 'Accept', in: 'header', required: true, schema }] },
    );
  const VERSION = 'application/vnd.shop+json;version=2';

  it.each([
    [{ default: VERSION }, {}, VERSION],
    [{ enum: [VERSION] }, {}, VERSION],
    [
      { default: VERSION },
      { accept: 'application/vnd.shop+json;version=3' },
      'application/vnd.shop+json;version=3',
    ],
    [text, {}, JSON_TYPE],
    [{ default: 'application/xml' }, {}, JSON_TYPE],
  ])('with the schema %j and the settings %j is %s', async (schema, headers, sent) => {
    const { client, server, warnings } = await connect(declaring(schema), [], undefined, {
      headers,
    });
    await client.run();
    expect([server.last.headers.accept, warnings]).toEqual([sent, []]);
  });
});

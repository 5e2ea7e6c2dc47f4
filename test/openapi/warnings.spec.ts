import { clientOf } from '../support/app.js';
import { startServer } from '../support/server.js';
import { createProject, documentOf, generate, jsonOf, ref } from './support/generate.js';

const text = { type: 'string' };
const object = { type: 'object', properties: { a: text } };
const parameter = (place, name, more = {}) => ({
  parameters: [{ name, in: place, schema: text, ...more }],
});
const body = (content) => ({ requestBody: { content } });
const answer = (content) => ({ responses: { 200: { content } } });
const form = { 'application/x-www-form-urlencoded': { schema: { properties: { a: object } } } };

describe('what the code cannot express', () => {
  it.each([
    [
      parameter('header', 'Authorization'),
      `"Authorization" is left out: that header comes from the client's auth`,
    ],
    [parameter('header', 'Transfer-Encoding'), 'is set by the transport'],
    [parameter('header', 'a b'), 'the header parameter "a b" is left out'],
    [parameter('path', 'id'), 'the path has no such variable'],
    [parameter('query', 'q', { allowReserved: true }), 'is sent percent-encoded'],
    [parameter('query', 'q', { schema: undefined }), 'has no schema'],
    [parameter('query', 'q', { schema: { items: object } }), 'nests lists or objects'],
    [parameter('query', 'q', { schema: { oneOf: [text, object] } }), 'may be an object'],
    [parameter('cookie', 'c', { schema: { items: text } }), 'is sent as one cookie'],
    [parameter('query', 'q', { content: { 'application/xml': {} } }), 'has to write as text'],
    [
      {
        ...body({ 'text/plain': {} }),
        ...parameter('header', 'Content-Type', { schema: { const: 'a/b' } }),
      },
      'the body is not sent as a/b',
    ],
    [
      { requestBody: jsonOf({ required: ['file'], properties: { file: { format: 'binary' } } }) },
      'needs a file, which application/json cannot hold',
    ],
    [body({}), 'the request body has no content'],
    [body({ 'application/xml': { schema: object } }), 'the caller has to encode'],
    [body({ 'application/xml': {}, 'application/json': {} }), 'never as application/xml'],
    [{ ...body(form), ...parameter('query', 'q') }, 'the encoding of "a" cannot be followed'],
    [
      body({ 'multipart/form-data': { schema: object, encoding: { a: { headers: {} } } } }),
      'the part "a" is sent without regard to its headers',
    ],
    [answer({ 'application/xml': { schema: object } }), 'the caller has to decode'],
    [answer({ 'text/csv': {}, 'application/json': {} }), 'never asked for as text/csv'],
    [{ responses: { 200: jsonOf({ type: 'int' }) } }, 'is no JSON type'],
    [{ responses: { 200: jsonOf(ref('Odd')) } }, 'cannot express "if"'],
    [{ callbacks: { onPaid: {} } }, 'the callback "onPaid"'],
    [{ servers: [{ url: 'https://files.example.com' }] }, 'has a server of its own'],
  ])('is a warning that names the operation: %j', async (operation, message) => {
    const paths = { '/pay': { post: { operationId: 'pay', ...operation } } };
    const schemas = JSON.stringify(operation).includes('Odd') ? { Odd: { if: text } } : {};
    const { code, warnings, stdout } = await generate(documentOf(paths, schemas));
    expect(warnings).toEqual([expect.stringContaining(message)]);
    expect(warnings[0]).toMatch(/^POST \/pay \(pay\): /);
    expect([code, stdout]).toEqual([0, expect.stringContaining('1 warning.')]);
  });

  it('is a warning for webhooks, unknown verbs and undeclared path variables', async () => {
    const paths = { '/a/{id}#x': { get: {}, GET: {} } };
    const { warnings } = await generate({ ...documentOf(paths), webhooks: { paid: {} } });
    expect(warnings).toEqual([
      expect.stringContaining('"GET" is left out'),
      expect.stringContaining('the path has a #'),
      expect.stringContaining('{id} of the path is not declared'),
      expect.stringContaining('the webhook "paid"'),
    ]);
  });

  it('is grouped when it repeats, so that a rare one is seen', async () => {
    const paths = Object.fromEntries(
      ['a', 'b', 'c', 'd', 'e'].map((name) => [
        `/${name}`,
        { get: { ...parameter('header', 'Host'), callbacks: { [name]: {} } } },
      ]),
    );
    const document = documentOf({ ...paths, '/z': { get: parameter('path', 'id') } });
    const { warnings, stdout, stderr } = await generate(document);
    expect(warnings).toEqual([
      expect.stringMatching(/^GET \/a and 4 more: the header parameter "Host"/),
      expect.stringMatching(/^GET \/a: the callback "a" .* \(And 4 more of this kind\.\)$/),
      expect.stringMatching(/^GET \/z: /),
    ]);
    expect(stdout + stderr).toMatch(/11 warnings[^]*--verbose/);
    expect((await generate(document, ['--verbose'])).warnings).toHaveLength(11);
  });

  it('is a warning when the schemas would find no Zod', async () => {
    const project = createProject({ 'node_modules/zod/package.json': { version: '3.25.0' } });
    const { warnings } = await generate(
      documentOf({ '/a': { get: {} } }),
      ['--schemas', 'zod'],
      project,
    );
    expect(warnings).toEqual([expect.stringContaining('npm install zod@4')]);
  });

  it('cannot write control characters to the terminal', async () => {
    const { stderr } = await generate(
      documentOf({ '/a': { get: { callbacks: { '\x1b[2J\n': {} } } } }),
    );
    expect(stderr).toContain('"\\u001b[2J\\u000a"');
  });

  it("leaves an operation's own server to the caller", async () => {
    const [usual, other] = [await startServer(), await startServer()];
    const paths = { '/a': { servers: [{ url: 'https://files.example.com' }], get: {} } };
    const { DefaultApi } = await (await generate(documentOf(paths))).load();
    const client = clientOf(DefaultApi, { baseUrl: usual.url });
    await client.getA(other.url);
    await client.getA();
    expect([usual.requests.length, other.requests.length]).toEqual([1, 1]);
  });
});

import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { deadUrl, json, startServer } from '../support/server.js';
import { createProject, documentOf, fixture, generate, jsonOf } from './support/generate.js';

const SHOP = ['openapi.yaml', 'paths/order.yaml', 'schemas/order.yaml', 'schemas/common.json'];
const utf16be = (text) => Buffer.from(text, 'utf16le').swap16();
const answering = (schema) => documentOf({ '/a': { get: { responses: { 200: jsonOf(schema) } } } });

let expected;
beforeAll(async () => {
  expected = (await generate(fixture('shop/openapi.yaml'))).files();
});

describe('a document', () => {
  it.each([
    ['a byte-order mark', (text) => `\ufeff${text}`],
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE', (text) => utf16be(`\ufeff${text}`)],
    ['UTF-16LE and no mark', (text) => Buffer.from(text, 'utf16le')],
    ['UTF-16BE and no mark', utf16be],
  ])('reads the same when its files are saved with %s', async (_name, save) => {
    const files = SHOP.map((name) => [name, save(readFileSync(fixture(`shop/${name}`), 'utf8'))]);
    const project = createProject(Object.fromEntries(files));
    expect((await generate(join(project, 'openapi.yaml'))).files()).toEqual(expected);
  });

  it('reads the same from a directory with an awkward name', async () => {
    const directory = join(createProject(), 'a #1 100% é');
    cpSync(fixture('shop'), directory, { recursive: true });
    expect((await generate(join(directory, 'openapi.yaml'))).files()).toEqual(expected);
  });

  it('reads the same from a URL, with references relative to where a redirect ends', async () => {
    const server = await startServer(({ url }, response) =>
      url.startsWith('/shop/')
        ? response.end(readFileSync(fixture(url.slice(1))))
        : response.writeHead(302, { location: '/shop/openapi.yaml' }).end(),
    );
    expect((await generate(`${server.url}/docs`)).files()).toEqual(expected);
    expect(server.requests.map(({ url }) => url).sort()).toEqual(
      ['/docs', ...SHOP.map((name) => `/shop/${name}`)].sort(),
    );
  });

  it('gets a warning for a repeated key, which JSON drops', async () => {
    const text =
      '{ "openapi": "3.1.0", "x-a": "{\\"/a\\":", "paths": {\n"/a": { "get": {} },\n"/a": { "put": {} } } }';
    const { warnings } = await generate(join(createProject({ 'a.json': text }), 'a.json'));
    expect(warnings).toEqual([expect.stringContaining('a.json:3:1 repeats the key "/a"')]);
  });

  it('may use merge keys, and escapes in its pointers', async () => {
    const project = createProject({
      'a.yaml': `openapi: 3.0
x-shared: &shared { tags: [2024] }
paths:
  /a/{b}: { parameters: [{ name: b, in: path, schema: { enum: [no, 2024-01-01] } }] }
  /c/{b}: { get: { <<: *shared, parameters: [$ref: '#/paths/~1a~1%7Bb%7D/parameters/0'] } }`,
    });
    const files = (await generate(join(project, 'a.yaml'))).files();
    expect(files['tag2024.api.ts']).toContain("b: 'no' | '2024-01-01'");
  });
});

describe('a bad document', () => {
  const head = 'openapi: 3.1.0\npaths:\n  /a:\n    get:\n';
  it.each([
    ['a.json', '{\n  "openapi": "3.1.0",\n}', /a\.json:3:1: is not valid JSON/],
    ['a.json', '{\n  "openapi": oops\n}', /a\.json:2:14: is not valid JSON/],
    ['a.json', '{\n  "openapi": "3', /a\.json:2:16: is not valid JSON/],
    ['a.yaml', 'openapi: 3.1.0\npaths: {}\npaths: {}', /a\.yaml:3:1: is not valid YAML: .*unique/],
    ['a.yaml', 'a: 1\n---\nb: 2', /a\.yaml:2:1: .*A second document/],
    [
      'a.yaml',
      Buffer.from('openapi: 3.1.0\ninfo: caf\xe9', 'latin1'),
      /a\.yaml:2:10: .*Save the file as UTF-8/,
    ],
    ['a.yaml', ' \n', /a\.yaml: is empty/],
    ['a.yaml', '<!doctype html>', /is HTML or XML/],
    ['a.yaml', 'just text', /is not an OpenAPI document/],
    ['a.json', { swagger: '1.2' }, /at #\/swagger: Swagger 1.2 is not supported/],
    ['a.json', { openapi: '4.0.0' }, /at #\/openapi: OpenAPI 4.0.0 is not supported/],
    ['a.json', documentOf({ 'http://a/b': {} }), /must start with a slash/],
    [
      'a.yaml',
      `${head}      parameters: 3`,
      /a\.yaml:5:19 at #\/paths\/~1a\/get\/parameters: must be a list/,
    ],
    [
      'a.yaml',
      `${head}      parameters: [{ in: query }]`,
      /a\.yaml:5:20 .*a parameter with no name/,
    ],
    ['a.yaml', `${head}      parameters: [{ name: a, in: body }]`, /0\/in: must be path, query/],
    [
      'a.yaml',
      `${head}      parameters: [{ name: a, in: query, style: label }]`,
      /0\/style: is no style/,
    ],
    ['a.yaml', `${head}      responses: { ok: {} }`, /responses\/ok: is no status/],
    [
      'a.yaml',
      `${head}      requestBody: { $ref: '#/paths/~1a/get/requestBody' }`,
      /leads back to itself/,
    ],
    [
      'a.yaml',
      'openapi: 3.1.0\ncomponents: { schemas: { A: &a { items: *a } } }',
      /not a YAML alias/,
    ],
    [
      'a.json',
      answering({ $ref: '#/components/Nope' }),
      /schema\/\$ref: points at nothing: .*has no "Nope"/,
    ],
    ['a.json', answering({ $ref: '#/constructor' }), /points at nothing/],
    ['a.json', answering({ $ref: '#anchor' }), /is not a JSON pointer/],
    [
      'a.json',
      answering({ $ref: 'b.json' }),
      /schema\/\$ref: refers to \S*b\.json: cannot be read/,
    ],
    ['a.json', answering('string'), /schema: must be an object/],
  ])(
    'gets an error with its location, and writes nothing: %s %#',
    async (name, content, message) => {
      const { code, stderr, out } = await generate(join(createProject({ [name]: content }), name));
      expect(stderr).toMatch(message);
      expect([code, existsSync(out)]).toEqual([1, false]);
    },
  );

  it('is named without the secrets in its URL', async () => {
    const server = await startServer((_request, response) => json(response, {}, 401));
    const urls = [`${server.url}/a?key=s3cret`, server.url.replace('//', '//me:s3cret@')];
    for (const url of urls) {
      const { stderr } = await generate(url);
      expect(stderr).toMatch(/cannot be read: .*Download the document/);
      expect(stderr).not.toContain('s3cret');
    }
    expect((await generate(await deadUrl())).stderr).toContain('ECONNREFUSED');
  });

  it('cannot read a local file when it comes from a URL', async () => {
    const local = pathToFileURL(fixture('shop/schemas/common.json')).href;
    const server = await startServer((_request, response) =>
      json(response, answering({ $ref: local })),
    );
    expect((await generate(server.url)).stderr).toContain('cannot refer to a file: URL');
  });
});

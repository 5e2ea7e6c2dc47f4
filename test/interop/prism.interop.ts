import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { documentOf, generate } from '../openapi/support/generate.js';
import { clientOf, failureOf } from '../support/app.js';
import { freePort, runTool, startPeer } from './support/peer.js';

const cwd = resolve('test/interop/prism');
const PRISM = join(cwd, 'node_modules/@stoplight/prism-cli/dist/index.js');

const byte = { type: 'integer', maximum: 255 };
const word = { type: 'string', pattern: '^a.b$' };
const bytes = { type: 'string', format: 'binary', pattern: '^PNG$' };
const objectOf = (properties) => ({
  type: 'object',
  required: Object.keys(properties),
  properties,
});

/** A schema, a value that it allows, and one that it does not. */
const VALUES = {
  number: [byte, 5, 256],
  text: [word, 'a b', 'a bc'],
  list: [{ type: 'array', minItems: 2, items: byte }, [1, 2], [1, 256]],
  object: [objectOf({ r: byte, g: byte }), { r: 1, g: 2 }, { r: 1, g: 256 }],
  pair: [objectOf({ r: byte }), { r: 1 }, { r: 256 }],
};

const styles = (place, style, explodes, shapes) =>
  explodes.flatMap((explode) =>
    shapes.map((shape) => {
      const [schema, good, bad] = VALUES[shape];
      const parameter = { name: 'v', in: place, required: true, style, explode, schema };
      const title = `a ${place} ${shape}, style ${style}, explode ${explode}`;
      return { title, operation: { parameters: [parameter] }, inPath: place === 'path', good, bad };
    }),
  );

const body = (title, mediaType, schema, good, bad, encoding?) => ({
  title,
  operation: { requestBody: { required: true, content: { [mediaType]: { schema, encoding } } } },
  good,
  bad,
});

const BOTH = [false, true];
const ALL = ['number', 'text', 'list', 'object'];
const FORM = 'application/x-www-form-urlencoded';
const MULTIPART = 'multipart/form-data';
const upload = objectOf({ name: word, file: bytes });

// Left to test/openapi/wire.spec.ts, because Prism 5.14 cannot read them: the values of cookies,
// parameters with `content`, and JSON or repeated fields in a form or a multipart body.
const CASES = [
  ...styles('path', 'simple', BOTH, ALL),
  ...styles('path', 'label', [false], ALL),
  // Prism splits an exploded label at commas, where RFC 6570 has dots, so it gets one property.
  ...styles('path', 'label', [true], ['number', 'text', 'list', 'pair']),
  ...styles('path', 'matrix', BOTH, ALL),
  ...styles('query', 'form', BOTH, ALL),
  ...styles('query', 'spaceDelimited', BOTH, ['list']),
  ...styles('query', 'pipeDelimited', BOTH, ['list']),
  ...styles('query', 'deepObject', [true], ['object']),
  ...styles('header', 'simple', BOTH, ALL),
  body('a JSON object', 'application/json', ...VALUES.object),
  body('a JSON string', 'application/json', ...VALUES.text),
  body('text', 'text/plain', ...VALUES.text),
  body('bytes', 'application/octet-stream', bytes, Buffer.from('PNG'), Buffer.from('GIF')),
  body('a form', FORM, objectOf({ a: word, n: byte }), { a: 'a&b', n: 1 }, { a: 'a&b', n: 256 }),
  body(
    'a form with an encoding',
    FORM,
    objectOf({ list: VALUES.list[0], deep: VALUES.object[0] }),
    { list: [1, 2], deep: { r: 1, g: 2 } },
    { list: [1, 2], deep: { r: 1, g: 256 } },
    {
      list: { style: 'pipeDelimited', explode: false },
      deep: { style: 'deepObject', explode: true },
    },
  ),
  body(
    'multipart',
    MULTIPART,
    upload,
    { name: 'a b', file: new File(['PNG'], 'a.png') },
    { name: 'a b', file: new File(['GIF'], 'a.png') },
  ),
  body(
    'multipart with an encoding',
    MULTIPART,
    upload,
    { name: 'a b', file: Buffer.from('PNG') },
    { name: 'abcd', file: Buffer.from('PNG') },
    { file: { contentType: 'image/png' } },
  ),
].map((each, index) => ({ ...each, method: `case${index}` }));

const responses = { 204: { description: 'Valid' } };
const paths = Object.fromEntries(
  CASES.map(({ method, operation, inPath }) => [
    `/${method}${inPath ? '/{v}' : ''}`,
    { post: { operationId: method, ...operation, responses } },
  ]),
);
const session = { name: 'session', in: 'cookie' };
const document = {
  ...documentOf({}, {}, '3.0.3'),
  paths: {
    ...paths,
    '/cookie': {
      get: { parameters: [{ ...session, schema: word }], security: [{ session: [] }], responses },
    },
  },
  components: { securitySchemes: { session: { type: 'apiKey', ...session } } },
};

/**
 * Two faults of Prism's, met by encoding a separator once more: a comma in a path crashes it, and
 * it looks for the `%20` between items after it has decoded the query.
 */
function encodeSeparators(request, next) {
  const path = request.path
    .replace(/^[^?]*/, (route) => route.replaceAll(',', '%2C'))
    .replace(/(?<=\?v=\d+)%20/, '%2520');
  return next(request.with({ path }));
}

let connect;
beforeAll(async () => {
  const generated = await generate(document);
  expect(generated.stderr).toBe('');
  const { DefaultApi } = await generated.load();

  const aptPackage = 'npm';
  if (!existsSync(PRISM)) {
    await runTool({ command: 'npm', args: ['ci', '--ignore-scripts'], cwd, aptPackage });
  }
  const port = await freePort();
  const file = join(generated.project, 'openapi.json');
  const args = [PRISM, 'mock', '--host', '127.0.0.1', '--port', `${port}`, file];
  const prism = await startPeer({
    command: process.execPath,
    args,
    aptPackage,
    port,
    startLimit: 90_000,
  });
  connect = () => clientOf(DefaultApi, { baseUrl: prism.url, interceptors: [encodeSeparators] });
}, 300_000);

describe('Prism, validating a generated client', () => {
  it.each(CASES)('accepts $title, and refuses a wrong one', async ({ method, good, bad }) => {
    const client = connect();
    expect(await client[method](good).catch((error) => error.body ?? error)).toBeUndefined();
    expect(await failureOf(client[method](bad))).toMatchObject({ status: 422 });
  });

  it('finds a cookie, and misses an absent one', async () => {
    const client = connect();
    expect(await client.getCookie({ session: 'a-b' })).toBeUndefined();
    expect(await failureOf(client.getCookie())).toMatchObject({ status: 401 });
  });
});

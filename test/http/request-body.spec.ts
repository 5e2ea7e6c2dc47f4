import { createReadStream, mkdtempSync, openAsBlob, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import {
  CoApiArgumentError,
  CoApiNetworkError,
  DeleteExchange,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
  RequestPart,
} from 'nestjs-coapi';
import { of } from 'rxjs';
import { failureOf } from '../support/app.js';
import { onEveryPath } from '../support/paths.js';
import { deadUrl } from '../support/server.js';
import { partsOf } from './parts.js';

const FORM = 'application/x-www-form-urlencoded';

class Api {
  @PostExchange() post(
    @RequestBody() body?,
    @RequestHeader('content-type') type?,
    @RequestHeader('content-length') length?,
  ): Promise<unknown> {
    return remote(body, type, length);
  }
  @PostExchange({ contentType: FORM }) form(
    @RequestParam('a') a,
    @RequestParam('b') b?,
  ): Promise<unknown> {
    return remote(a, b);
  }
  @GetExchange() get(@RequestBody() body): Promise<unknown> {
    return remote(body);
  }
  @DeleteExchange() delete(@RequestBody() body): Promise<unknown> {
    return remote(body);
  }
  @PostExchange() upload(@RequestPart('file') file, @RequestPart('meta') meta?): Promise<unknown> {
    return remote(file, meta);
  }
}

const folder = mkdtempSync(join(tmpdir(), 'coapi-body-'));
const onDisk = join(folder, 'a'.repeat(32));
writeFileSync(onDisk, 'on disk');
afterAll(() => rmSync(folder, { recursive: true }));

async function* generate(...items) {
  yield* items;
}

const circular = { name: 'loop' };
circular.self = circular;

onEveryPath(({ serve, connect }) => {
  test.each([
    [
      'an object',
      () => [{ a: [1, null], at: new Date(0) }],
      '{"a":[1,null],"at":"1970-01-01T00:00:00.000Z"}',
      'application/json',
    ],
    [
      'a bigint',
      () => [{ id: 9007199254740993n, list: [-1n], text: '1n' }],
      '{"id":9007199254740993,"list":[-1],"text":"1n"}',
      'application/json',
    ],
    ['zero', () => [0], '0', 'application/json'],
    ['false', () => [false], 'false', 'application/json'],
    ['nothing', () => [], '', undefined],
    ['text', () => [' é '], ' é ', 'text/plain; charset=utf-8'],
    ['JSON text', () => [' {"a": 1}', 'application/json'], ' {"a": 1}', 'application/json'],
    [
      'a view of bytes',
      () => [new TextEncoder().encode('xaby').subarray(1, 3)],
      'ab',
      'application/octet-stream',
    ],
    ['a Blob', () => [new Blob(['a,b'], { type: 'text/csv' })], 'a,b', 'text/csv'],
    ['URLSearchParams', () => [new URLSearchParams({ a: '1 2' })], 'a=1+2', FORM],
    [
      'an object as a form',
      () => [{ list: ['a&b', 'c'], o: { k: 1 }, no: null }, FORM],
      'list=a%26b&list=c&o%5Bk%5D=1',
      FORM,
    ],
    ['a Node stream', () => [createReadStream(onDisk)], 'on disk', 'application/octet-stream'],
    ['a web stream', () => [new Blob(['web']).stream()], 'web', 'application/octet-stream'],
    [
      'generated text',
      () => [generate('a', '', Buffer.from('b'))],
      'ab',
      'application/octet-stream',
    ],
    [
      'generated objects',
      () => [generate({ a: 1 }, { a: 2n })],
      '{"a":1}\n{"a":2}\n',
      'application/x-ndjson',
    ],
    [
      'an Observable as JSON',
      () => [of({ a: 1 }, 2), 'application/json'],
      '[{"a":1},2]',
      'application/json',
    ],
    ['an empty Observable as JSON', () => [of(), 'application/json'], '[]', 'application/json'],
    ['an empty generator', () => [generate()], '', 'application/x-ndjson'],
  ])('sends %s', async (_name, args, body, contentType) => {
    const { api, server } = await serve(Api);
    await api.post(...args());
    expect([server.last.body, server.last.headers['content-type']]).toEqual([body, contentType]);
  });

  test('writes text in the charset that the content type names', async () => {
    const { api, server } = await serve(Api);
    await api.post('é', 'text/plain; charset=ISO-8859-1');
    expect([...server.last.bytes]).toEqual([0xe9]);
  });

  test('@RequestParam makes form fields under a form contentType', async () => {
    const { api, server } = await serve(Api);
    await api.form('a+b', [1, 2]);
    expect(server.last).toMatchObject({
      url: '/',
      body: 'a=a%2Bb&b=1&b=2',
      headers: { 'content-type': FORM },
    });
  });

  test.each(['get', 'delete'])('a body on %s is sent', async (method) => {
    const { api, server } = await serve(Api);
    await api[method]({ id: 1 });
    await api[method](Readable.from(['streamed']));
    expect(server.requests.map(({ body }) => body)).toEqual(['{"id":1}', 'streamed']);
  });

  test('a codec goes ahead of the built-in ones', async () => {
    const codecs = [{ mediaType: 'application/*+xml', encode: ({ id }) => `<id>${id}</id>` }];
    const { api, server } = await serve(Api, undefined, { codecs });
    await api.post({ id: 1 }, 'application/soap+xml; charset=utf-8');
    expect(server.last.body).toBe('<id>1</id>');
  });

  test.each([
    [
      'a Buffer',
      () => Buffer.from('x'),
      { filename: 'file', mimeType: 'application/octet-stream', text: 'x' },
    ],
    [
      'a File',
      () => new File(['x'], 'résumé.pdf', { type: 'application/pdf' }),
      { filename: 'résumé.pdf', mimeType: 'application/pdf' },
    ],
    [
      'a hostile name',
      () => new File(['x'], 'a"; name="b\r\n.txt'),
      { filename: 'a"; name="b\r\n.txt' },
    ],
    ['a file as a Blob', () => openAsBlob(onDisk), { text: 'on disk' }],
    [
      'a file stream',
      () => createReadStream(onDisk),
      { filename: 'a'.repeat(32), text: 'on disk' },
    ],
    [
      'a Multer file',
      () => ({ originalname: 'm.txt', mimetype: 'text/x', buffer: Buffer.from('m') }),
      { filename: 'm.txt', mimeType: 'text/x', text: 'm' },
    ],
    [
      'a Multer file on disk',
      () => ({
        originalname: 'm.txt',
        mimetype: 'text/x',
        destination: folder,
        filename: 'a'.repeat(32),
        path: onDisk,
      }),
      { filename: 'm.txt', text: 'on disk' },
    ],
    ['a number', () => 0, { text: '0', mimeType: 'text/plain' }],
  ])('sends %s as a part', async (_name, file, part) => {
    const { api, server } = await serve(Api);
    await api.upload(await file(), { a: 1 });
    expect(await partsOf(server.last)).toMatchObject([
      { name: 'file', ...part },
      { name: 'meta', text: '{"a":1}', mimeType: 'application/json' },
    ]);
  });

  test('a FormData, and an object under a multipart contentType, make parts', async () => {
    const { api, server } = await serve(Api);
    const form = new FormData();
    form.append('tag', 'a');
    form.append('tag', 'b');
    await api.post(form);
    await api.post({ tag: ['a', 'b'] }, 'multipart/form-data');
    for (const request of server.requests) {
      expect(await partsOf(request)).toMatchObject([
        { name: 'tag', text: 'a' },
        { name: 'tag', text: 'b' },
      ]);
    }
  });

  test.each([
    ['NaN', 'post', [{ amount: NaN }], /NaN/],
    ['a Map', 'post', [{ tags: new Map() }], /cannot hold a Map/],
    ['an invalid Date', 'post', [[new Date(NaN)]], /Date is invalid/],
    ['a cycle', 'post', [circular], /contains itself/],
    ['an object as XML', 'post', [{}, 'application/xml'], /add a codec/],
    [
      'text outside its charset',
      'post',
      ['日本', 'text/plain; charset=iso-8859-1'],
      /cannot be written/,
    ],
    ['a wrong length', 'post', ['abc', undefined, 2], /Content-Length/],
    [
      'JSON that poses as a Multer file',
      'upload',
      [{ originalname: 'a', mimetype: 'a/b', path: '/etc/passwd' }],
      /openAsBlob/,
    ],
  ])('refuses %s', async (_name, method, args, message) => {
    const { api, server } = await serve(Api);
    const error = await failureOf(api[method](...args));
    expect(error).toBeInstanceOf(CoApiArgumentError);
    expect(error.message).toMatch(message);
    expect(server.requests).toEqual([]);
  });

  async function* failing() {
    yield 'start';
    throw new Error('disk gone');
  }

  test.each([
    ['fails', () => [failing()], /disk gone/],
    ['names no file', () => [createReadStream(join(folder, 'none'))], /ENOENT/],
    ['is shorter than it says', () => [generate('abc'), undefined, 9], /Content-Length/],
    ['was read before', () => [new PassThrough().destroy()], /stream failed/],
  ])(
    'a stream that %s fails the call, and the server gets no whole request',
    async (_name, args, message) => {
      const { api, server } = await serve(Api);
      const error = await failureOf(api.post(...args()));
      expect(error).toBeInstanceOf(CoApiArgumentError);
      expect(error.message).toMatch(message);
      expect(server.requests).toEqual([]);
    },
  );

  test('a stream that cannot be sent is closed', async () => {
    const source = new PassThrough();
    const error = await failureOf(connect(Api, { baseUrl: await deadUrl() }).post(source));
    expect(error).toBeInstanceOf(CoApiNetworkError);
    expect(source.destroyed).toBe(true);
  });

  test('a connection that breaks during an upload is a network error', async () => {
    const { api, server } = await serve(Api);
    server.server.on('request', (request) =>
      request.once('readable', () => request.socket.destroy()),
    );
    const source = new PassThrough();
    source.write('start');
    expect(await failureOf(api.post(source))).toBeInstanceOf(CoApiNetworkError);
    expect(source.destroyed).toBe(true);
  });
});

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs, { createReadStream } from 'node:fs';
import { open, writeFile } from 'node:fs/promises';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import PackageForm from 'form-data';
import {
  CoApiArgumentError,
  CoApiTimeoutError,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestPart,
} from 'nestjs-coapi';
import { failureOf } from '../support/app.js';
import { onEveryPath } from '../support/paths.js';
import { closing, deadUrl, startServer } from '../support/server.js';
import { partsOf } from './parts.js';

class Api {
  @PostExchange() post(
    @RequestBody() body,
    @RequestHeader('content-length') length?,
  ): Promise<unknown> {
    return remote(body, length);
  }
  @PostExchange() part(@RequestPart('file.json') file): Promise<unknown> {
    return remote(file);
  }
  @PostExchange() named(@RequestPart('file', { filename: 'a.PDF' }) file): Promise<unknown> {
    return remote(file);
  }
  @PostExchange() typed(@RequestPart('file', { contentType: 'a/b' }) file): Promise<unknown> {
    return remote(file);
  }
}

const folder = fs.mkdtempSync(join(tmpdir(), 'coapi-uploads-'));
afterAll(() => fs.rmSync(folder, { recursive: true }));

let count = 0;
function fileWith(text, name = `${count++}`) {
  fs.writeFileSync(join(folder, name), text);
  return join(folder, name);
}

const TEXT = '0123456789';
const cat = fileWith(TEXT, 'cat.png');

function formOf(...fields) {
  const form = new PackageForm();
  for (const [value, options] of fields) form.append('é', value, options);
  return form;
}

async function messageWith(headers) {
  const { url } = await startServer((_request, response) =>
    response.writeHead(200, headers).end(TEXT),
  );
  return (await once(get(url), 'response'))[0];
}

/** A name, what makes the stream, and its text. */
const KNOWN = [
  ['a file', () => createReadStream(cat), TEXT],
  ['an empty file', () => createReadStream(fileWith('')), ''],
  ['a range', () => createReadStream(cat, { start: 2, end: 4 }), '234'],
  ['the start of a file', () => createReadStream(cat, { end: 1 }), '01'],
  ['a range across the end', () => createReadStream(cat, { start: 8, end: 99 }), '89'],
  ['a range past the end', () => createReadStream(cat, { start: 99 }), ''],
  ['a handle from a start', async () => (await open(cat)).createReadStream({ start: 7 }), '789'],
  ['a file with a progress listener', () => createReadStream(cat).on('data', () => {}), TEXT],
  [
    'a partly read file',
    async () => {
      const stream = createReadStream(cat, { highWaterMark: 4 });
      await once(stream, 'readable');
      stream.read(3);
      return stream;
    },
    '3456789',
  ],
  [
    'a file that was replaced after it was opened',
    async () => {
      const stream = createReadStream(fileWith('old'));
      await once(stream, 'ready');
      fs.renameSync(fileWith('a longer one'), stream.path);
      return stream;
    },
    'old',
  ],
  ['an HTTP message', () => messageWith({ 'content-length': 10 }), TEXT],
];

const UNKNOWN = [
  ['any other stream', () => new PassThrough().end(TEXT), TEXT],
  ['a chunked HTTP message', () => messageWith({}), TEXT],
  ['a file with an encoding', () => createReadStream(fileWith(Buffer.of(255)), 'utf8'), '\uFFFD'],
  [
    'a file that is read by other functions',
    () => {
      const read = (fd, buffer, offset, _length, position, done) =>
        fs.read(fd, buffer, offset, position === 0 ? 2 : 0, position, done);
      return createReadStream(cat, { start: 0, fs: { open: fs.open, close: fs.close, read } });
    },
    '01',
  ],
];

if (process.platform === 'linux') {
  const movedHandle = async () => {
    const handle = await open(cat);
    await handle.read(Buffer.alloc(6), 0, 6);
    return handle.createReadStream();
  };
  const fifo = () => {
    const path = join(folder, `${count++}`);
    execFileSync('mkfifo', [path]);
    void writeFile(path, TEXT);
    return createReadStream(path);
  };
  // The package pauses a stream, after which a descriptor's position is not certain.
  KNOWN.push(['a handle that has moved', movedHandle, '6789', 'not in a form']);
  UNKNOWN.push(['a FIFO', fifo, TEXT]);
  for (const path of ['/proc/version', '/sys/devices/system/cpu/possible'].filter(fs.existsSync))
    UNKNOWN.push([path, () => createReadStream(path), fs.readFileSync(path, 'utf8')]);
}

onEveryPath(({ serve, connect }) => {
  const lengthOf = ({ headers }) => headers['content-length'] && Number(headers['content-length']);
  const textsOf = async (request) => (await partsOf(request)).map(({ text }) => text);

  describe.each([
    ['with its length', KNOWN, ({ bytes }) => bytes.length],
    ['in chunks', UNKNOWN, () => undefined],
  ])('sends %s', (_how, cases, expectedLength) => {
    for (const [name, make, text, notInForm] of cases) {
      test(`${name}, as a body, a part and in a form-data form`, async () => {
        const { api, server } = await serve(Api);
        await api.post(await make());
        expect(server.last.body).toBe(text);
        await api.part([new Blob(['blob']), await make(), 'é']);
        expect(await textsOf(server.last)).toEqual(['blob', text, 'é']);
        if (!notInForm) {
          await api.post(formOf([await make()], ['é']));
          expect(await textsOf(server.last)).toEqual([text, 'é']);
        }
        const { requests } = server;
        expect(requests.map(lengthOf)).toEqual(requests.map(expectedLength));
      });
    }
  });

  test('a form-data form of values, and of a stream with its knownLength, has a length', async () => {
    const { api, server } = await serve(Api);
    const stream = Readable.from([TEXT]);
    await api.post(formOf([1], [Buffer.from('b')], [''], [stream, { knownLength: 10 }], [true]));
    expect(await textsOf(server.last)).toEqual(['1', 'b', '', TEXT, 'true']);
    expect(lengthOf(server.last)).toBe(server.last.bytes.length);
  });

  test('a Multer file on disk has a length', async () => {
    const { api, server } = await serve(Api);
    const filename = 'f'.repeat(32);
    const path = fileWith(TEXT, filename);
    await api.part({ originalname: 'a', mimetype: 'a/b', destination: folder, filename, path });
    expect(await textsOf(server.last)).toEqual([TEXT]);
    expect(lengthOf(server.last)).toBe(server.last.bytes.length);
  });

  test('a Content-Length parameter gives any stream a length', async () => {
    const { api, server } = await serve(Api);
    await api.post(Readable.from([TEXT]), 10);
    expect([server.last.body, lengthOf(server.last)]).toEqual([TEXT, 10]);
  });

  test('a file that grows is sent as it was', async () => {
    const path = fileWith('one');
    const append = (request, next) => {
      fs.appendFileSync(path, 'two');
      return next(request);
    };
    const { api, server } = await serve(Api, undefined, { interceptors: [append] });
    await api.post(createReadStream(path));
    expect(server.last.body).toBe('one');
  });

  test.each([
    ['part', () => createReadStream(cat), 'image/png'],
    ['part', () => new File(['x'], 'a.csv'), 'text/csv'],
    ['part', () => new File(['x'], 'a.csv', { type: 'a/b' }), 'a/b'],
    ['part', () => new File(['x'], 'png'), 'application/octet-stream'],
    ['part', () => new File(['x'], 'a.unheard-of'), 'application/octet-stream'],
    ['part', () => Buffer.from('x'), 'application/octet-stream'],
    ['named', () => Buffer.from('x'), 'application/pdf'],
    ['typed', () => createReadStream(cat), 'a/b'],
  ])("a file's media type is its own, or else its name's: %#", async (method, make, mimeType) => {
    const { api, server } = await serve(Api);
    await api[method](make());
    expect(await partsOf(server.last)).toMatchObject([{ mimeType }]);
  });

  test.each([
    ['post', () => createReadStream(cat)],
    ['part', () => createReadStream(cat)],
    ['post', () => formOf(['a'])],
  ])('%s refuses what was sent before, which would arrive empty', async (method, make) => {
    const { api, server } = await serve(Api);
    const body = make();
    await api[method](body);
    const error = await failureOf(api[method](body));
    expect(error).toBeInstanceOf(CoApiArgumentError);
    expect(error.message).toMatch(/before\. (Pass|Make) a new one/);
    expect(server.requests).toHaveLength(1);
  });

  describe.each([
    ['parts', (api, streams) => api.part(streams)],
    ['a form-data form', (api, streams) => api.post(formOf(...streams.map((each) => [each])))],
  ])('the files of %s are closed', (_name, send) => {
    test('when one is missing, and nothing is sent', async () => {
      const streams = [createReadStream(cat), createReadStream(join(folder, 'none'))];
      const closed = Promise.all(streams.map(closing));
      const error = await failureOf(send((await serve(Api)).api, streams));
      expect(error).toBeInstanceOf(CoApiArgumentError);
      expect(error).toMatchObject({ sent: false, message: expect.stringMatching(/ENOENT/) });
      await closed;
    });

    test('when there is no server', async () => {
      const streams = [new PassThrough(), createReadStream(cat)];
      const closed = Promise.all(streams.map(closing));
      await failureOf(send(connect(Api, { baseUrl: await deadUrl() }), streams));
      await closed;
    });

    test('when one does not open in time', async () => {
      const stuck = createReadStream(cat, { fs: { ...fs, open() {} } });
      const other = createReadStream(cat);
      const closed = closing(other);
      const { api } = await serve(Api, undefined, { timeout: 20 });
      expect(await failureOf(send(api, [stuck, other]))).toBeInstanceOf(CoApiTimeoutError);
      await closed;
    });
  });
});

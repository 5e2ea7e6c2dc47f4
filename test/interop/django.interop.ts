import { createHash } from 'node:crypto';
import { createReadStream, openAsBlob } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { blob } from 'node:stream/consumers';
import PackageForm from 'form-data';
import { PostExchange, remote, RequestBody, RequestHeader, RequestPart } from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { startDjango } from './support/django.js';
import { directoryWith, TRANSPORTS } from './support/peer.js';

class DjangoApi {
  @PostExchange()
  body(@RequestBody() body, @RequestHeader('content-length') length?): Promise<unknown> {
    return remote(body, length);
  }

  @PostExchange({ contentType: 'application/x-www-form-urlencoded' })
  form(@RequestBody() fields): Promise<unknown> {
    return remote(fields);
  }

  @PostExchange()
  parts(@RequestPart('note') note, @RequestPart('file') file?): Promise<unknown> {
    return remote(note, file);
  }
}

const BYTES = 'application/octet-stream';
const CALLERS = 8;

const digest = (content) => ({
  size: Buffer.byteLength(content),
  sha256: createHash('sha256').update(content).digest('hex'),
});

/** Each kind of upload with content of the caller's own: what sends it, and what Django must read. */
function uploadsOf(api, caller) {
  const note = `caller ${caller}: é😀`;
  const bytes = createHash('shake256', { outputLength: 1 + caller * 70_001 })
    .update(note)
    .digest();
  const filename = 'a'.repeat(32);
  const destination = directoryWith({ 'cat.png': bytes, [filename]: bytes });
  const cat = join(destination, 'cat.png');
  const multer = { originalname: 'm.pdf', mimetype: 'application/pdf' };
  const onDisk = { ...multer, destination, filename, path: join(destination, filename) };

  const whole = (type, content = bytes) => ({ type, ...digest(content) });
  const file = (name, type) => ({ field: 'file', name, ...whole(type) });
  const form = (...files) => ({ fields: { note: [note] }, files });
  const png = file('cat.png', 'image/png');
  const pdf = file('m.pdf', 'application/pdf');
  const filled = (fields, ...value) => {
    fields.append('note', note);
    fields.append('file', ...value);
    return fields;
  };
  const unknown = () => Readable.from([bytes]);

  return {
    text: [() => api.body(note), whole('text/plain', note)],
    JSON: [() => api.body({ note }), whole('application/json', JSON.stringify({ note }))],
    'a form': [() => api.form({ note }), form()],
    URLSearchParams: [() => api.body(new URLSearchParams({ note })), form()],
    bytes: [() => api.body(bytes), whole(BYTES)],
    'a Blob': [() => api.body(new Blob([bytes], { type: 'a/b' })), whole('a/b')],
    openAsBlob: [async () => api.body(await openAsBlob(cat)), whole(BYTES)],
    'a file stream': [() => api.body(createReadStream(cat)), whole(BYTES)],
    'a range of a file': [
      () => api.body(createReadStream(cat, { start: 5, end: 99_999 })),
      whole(BYTES, bytes.subarray(5, 100_000)),
    ],
    'a stream with a Content-Length': [() => api.body(unknown(), bytes.length), whole(BYTES)],
    FormData: [
      async () => api.body(filled(new FormData(), await openAsBlob(cat), 'cat.png')),
      form(png),
    ],
    'form-data with bytes': [
      () => api.body(filled(new PackageForm(), bytes, 'cat.png')),
      form(png),
    ],
    'form-data with a file': [
      () => api.body(filled(new PackageForm(), createReadStream(cat))),
      form(png),
    ],
    'form-data with a knownLength': [
      () => {
        const options = { filename: 'cat.png', knownLength: bytes.length };
        return api.body(filled(new PackageForm(), unknown(), options));
      },
      form(png),
    ],
    'a part of text': [() => api.parts(note), form()],
    'a part of JSON': [
      () => api.parts({ note }),
      { fields: { note: [JSON.stringify({ note })] }, files: [] },
    ],
    'a part of bytes': [() => api.parts(note, bytes), form(file('file', BYTES))],
    'a File with a name outside ASCII': [
      () => api.parts(note, new File([bytes], 'résumé.csv')),
      form(file('résumé.csv', 'text/csv')),
    ],
    'a part of a file stream': [() => api.parts(note, createReadStream(cat)), form(png)],
    'a Blob beside a stream': [
      async () => api.parts(note, [await openAsBlob(cat), createReadStream(cat)]),
      form(file('file', BYTES), png),
    ],
    'a stream that was read into a Blob': [
      async () => api.parts(note, await blob(unknown())),
      form(file('file', BYTES)),
    ],
    'a Multer file in memory': [() => api.parts(note, { ...multer, buffer: bytes }), form(pdf)],
    'a Multer file on disk': [() => api.parts(note, onDisk), form(pdf)],
  };
}

let django;
beforeAll(async () => {
  django = await startDjango();
});

describe.each(TRANSPORTS)('Django, on %s', (transport) => {
  const connect = () => clientOf(DjangoApi, { baseUrl: django.url, transport, retry: false });

  test('reads every kind of upload whole, from many callers at once', async () => {
    const api = connect();
    const callers = Array.from({ length: CALLERS }, async (_, caller) => {
      const uploads = Object.entries(uploadsOf(api, caller));
      // Each starts elsewhere, so that different kinds are in flight together.
      const turn = [...uploads.splice(caller * 3), ...uploads];
      for (const [kind, [send, expected]] of [...turn, ...turn])
        expect({ kind, read: await send() }).toEqual({ kind, read: expected });
    });
    await Promise.all(callers);
  });

  test('takes a stream of unknown length for an empty body, as the docs warn', async () => {
    expect(await connect().body(Readable.from(['lost']))).toMatchObject({ size: 0 });
  });
});

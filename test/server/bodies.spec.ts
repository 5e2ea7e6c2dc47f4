import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { Body, UploadedFile, UseInterceptors } from '@nestjs/common';
import { FileInterceptor } from '@nestjs/platform-express';
import {
  ExchangeController,
  PostExchange,
  remote,
  RequestBody,
  RequestParam,
  RequestPart,
  GetExchange,
} from 'nestjs-coapi';
import { lastValueFrom, Observable, of, toArray } from 'rxjs';
import { clientOf, failureOf } from '../support/app.js';
import { collect, connect, deferred, platforms, serve } from './platforms.js';

const FORM = 'application/x-www-form-urlencoded';

class Payment {}

class Api {
  @PostExchange('/json', { contentType: 'application/json' })
  json(@RequestBody() body: Payment): Promise<void> {
    return remote(body);
  }
  @PostExchange('/patch', { contentType: 'application/merge-patch+json' })
  patch(@RequestBody() body: object): Promise<void> {
    return remote(body);
  }
  @GetExchange('/search')
  search(@RequestBody() body: object): Promise<void> {
    return remote(body);
  }
  @PostExchange('/any')
  any(@RequestBody() body: unknown): Promise<void> {
    return remote(body);
  }
  @PostExchange('/text')
  text(@RequestBody() body: string): Promise<void> {
    return remote(body);
  }
  @PostExchange('/latin', { contentType: 'text/csv; charset=iso-8859-1' })
  latin(@RequestBody() body: string): Promise<void> {
    return remote(body);
  }
  @PostExchange('/webhook', { contentType: 'application/json' })
  webhook(@RequestBody() body: string): Promise<void> {
    return remote(body);
  }
  @PostExchange('/bytes')
  bytes(@RequestBody() body: Buffer): Promise<void> {
    return remote(body);
  }
  @PostExchange('/blob')
  blob(@RequestBody() body: Blob): Promise<void> {
    return remote(body);
  }
  @PostExchange('/stream')
  stream(@RequestBody() body: Readable): Promise<number> {
    return remote(body);
  }
  @PostExchange('/form', { contentType: FORM })
  form(@RequestBody() body: object): Promise<void> {
    return remote(body);
  }
  @PostExchange('/fields', { contentType: FORM })
  fields(@RequestParam('n') n: number, @RequestParam('l') l: string[]): Promise<void> {
    return remote(n, l);
  }
  @PostExchange('/search-params')
  searchParams(@RequestBody() body: URLSearchParams): Promise<void> {
    return remote(body);
  }
  @PostExchange('/iterable')
  iterable(@RequestBody() body: AsyncIterable<object>): Promise<object[]> {
    return remote(body);
  }
  @PostExchange('/observable')
  observable(@RequestBody() body: Observable<object>): Promise<object[]> {
    return remote(body);
  }
  @PostExchange('/array', { contentType: 'application/json' })
  array(@RequestBody() body: Observable<object>): Promise<object[]> {
    return remote(body);
  }
  @PostExchange('/form-data')
  formData(@RequestBody() body: FormData): Promise<void> {
    return remote(body);
  }
  @PostExchange('/multipart', { contentType: 'multipart/form-data' })
  multipart(@RequestBody() body: object): Promise<void> {
    return remote(body);
  }
  @PostExchange('/parts')
  parts(
    @RequestPart('title') title: string,
    @RequestPart('count') count?: number,
    @RequestPart('meta') meta?: object,
    @RequestPart('tags') tags?: string[],
    @RequestPart('ids', { contentType: 'application/json' }) ids?: number[],
    @RequestPart('bytes') bytes?: Buffer,
    @RequestPart('file') file?: File,
    @RequestPart('upload') upload?: unknown,
  ): Promise<void> {
    return remote(title, count, meta, tags, ids, bytes, file, upload);
  }
}

const bytes = Buffer.from([0, 255, 13, 10]);
const post = (url, type, body, headers = {}) =>
  fetch(url, { method: 'POST', body, headers: { 'content-type': type, ...headers } });

describe.each(platforms)('bodies on %s', (platform) => {
  it('gives the controller objects, text and bytes as they were sent', async () => {
    const { received } = await connect(platform, Api);
    const cases = [
      ['json', { amount: 1 }],
      ['json', undefined],
      ['patch', { a: null }],
      ['search', { q: 1 }],
      ['any', [1]],
      ['any', 'text'],
      ['any', bytes],
      ['text', 'é\r\n'],
      ['text', ''],
      ['text', undefined],
      ['latin', 'café'],
      ['webhook', '{ "a":  1.0 }'],
      ['bytes', bytes],
      ['form', { a: 'x+y', list: ['1', '2'], lines: [{ sku: 'a' }, { sku: 'b' }] }],
      ['multipart', { title: 'a', meta: { n: 1 } }],
    ];
    for (const [name, body] of cases)
      expect([name, ...(await received(name, body))]).toEqual([name, body]);
  });

  it('gives a Blob, URLSearchParams and FormData', async () => {
    const { received } = await connect(platform, Api);
    const [blob] = await received('blob', new Blob([bytes], { type: 'image/png' }));
    expect([blob.type, Buffer.from(await blob.arrayBuffer())]).toEqual(['image/png', bytes]);
    const [params] = await received('searchParams', new URLSearchParams('a=1&a=x+y'));
    expect(params.getAll('a')).toEqual(['1', 'x y']);
    const sent = new FormData();
    sent.append('a', 'é');
    sent.append('file', new File(['hi'], 'a.txt'));
    const [form] = await received('formData', sent);
    expect([form.get('a'), form.get('file').name, await form.get('file').text()]).toEqual([
      'é',
      'a.txt',
      'hi',
    ]);
  });

  it('gives each part as its declared type', async () => {
    const { received } = await connect(platform, Api);
    const values = ['é\n', 0, { a: [1] }, ['one'], [1, 2], bytes];
    const multer = { originalname: 'a.json', mimetype: 'application/json', buffer: bytes };
    const args = await received(
      'parts',
      ...values,
      new File([bytes], 'résumé.pdf', { type: 'application/pdf' }),
      multer,
    );
    const [file, upload] = args.splice(-2);
    expect(args).toEqual(values);
    expect([file.name, file.type, file.size]).toEqual(['résumé.pdf', 'application/pdf', 4]);
    expect([upload.originalname, upload.mimetype, upload.buffer]).toEqual(Object.values(multer));
  });

  it('hands over items as they arrive', async () => {
    const first = deferred();
    const { client } = await connect(platform, Api, async (_name, [items]) => {
      const all = [];
      for await (const item of items) first.resolve(all.push(item));
      return all;
    });
    async function* items() {
      yield { n: 1 };
      await first.promise;
      yield { n: 2 };
    }
    expect(await client.iterable(items())).toEqual([{ n: 1 }, { n: 2 }]);
  });

  it('gives an Observable of NDJSON or of a JSON array', async () => {
    const { client } = await connect(platform, Api, (_name, [items]) =>
      lastValueFrom(items.pipe(toArray())),
    );
    for (const name of ['observable', 'array']) {
      expect(await client[name](of({ n: 1 }, { n: 2 }))).toEqual([{ n: 1 }, { n: 2 }]);
      expect(await client[name](of())).toEqual([]);
    }
  });

  it('fails the controller’s stream when an upload breaks off', async () => {
    const [started, outcome] = [deferred(), deferred()];
    const { client } = await connect(platform, Api, (_name, [items]) => {
      started.resolve();
      return collect(items).then(outcome.resolve, outcome.resolve);
    });
    async function* items() {
      yield { n: 1 };
      await started.promise;
      throw new Error('The source failed');
    }
    await failureOf(client.iterable(items()));
    expect((await outcome.promise).message).toBe('The body did not arrive whole.');
  });

  it('answers 413 for what it would have to buffer, and streams any size', async () => {
    const handle = async (name, [body]) =>
      (await collect(body)).reduce((sum, { length }) => sum + length, 0);
    const { client } = await connect(platform, Api, handle, { controller: { maxBodySize: '1kb' } });
    const large = Buffer.alloc(300_000);
    expect(await client.stream(Readable.from([large]))).toBe(large.length);
    const calls = [
      () => client.bytes(large),
      () => client.parts('x'.repeat(2000)),
      () => client.form({ a: 'x'.repeat(2000) }),
      () => client.iterable(of({ a: 'x'.repeat(2000) })),
    ];
    for (const call of calls) expect(await failureOf(call())).toMatchObject({ status: 413 });
  });

  it('answers 415 for another media type, and 400 for a malformed body', async () => {
    const { url, calls } = await connect(platform, Api);
    const cases = [
      [415, '/json', 'text/plain', '{}'],
      [415, '/json', FORM, 'a=1'],
      [415, '/fields', 'application/json', '{}'],
      [415, '/parts', 'application/json', '{}'],
      [415, '/bytes', 'image/png', 'x', { 'content-encoding': 'gzip' }],
      [400, '/json', 'application/json', '[]'],
      [400, '/array', 'application/json', '{}'],
      [400, '/patch', 'application/merge-patch+json', '{'],
      [400, '/patch', 'application/merge-patch+json', '{"__proto__":{}}'],
      [400, '/text', 'text/csv', bytes],
      [400, '/fields', FORM, 'n=x'],
      [400, '/parts', 'multipart/form-data', 'x'],
      [
        400,
        '/parts',
        'multipart/form-data; boundary=b',
        '--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\ncut',
      ],
    ];
    for (const [status, path, ...request] of cases) {
      expect([path, request[0], (await post(url + path, ...request)).status]).toEqual([
        path,
        request[0],
        status,
      ]);
    }
    expect(calls).toEqual([]);
  });

  it('reads bodies by itself when the platform’s parser is off', async () => {
    const { received } = await connect(platform, Api, undefined, {
      options: { bodyParser: false },
    });
    expect(await received('json', { a: 1 })).toEqual([{ a: 1 }]);
    expect(await received('fields', 1, ['a'])).toEqual([1, ['a']]);
  });
});

it('reads a form of which only the platform’s parsed copy is left', async () => {
  const { url, calls } = await connect('express', Api);
  const form = gzipSync('n=1&l=a&l=b+c');
  await post(`${url}/fields`, FORM, form, { 'content-encoding': 'gzip' });
  expect(calls).toEqual([[1, ['a', 'b c']]]);
});

it('leaves a multipart body to Nest’s FileInterceptor when the override asks for it', async () => {
  class Uploads {
    @PostExchange('/uploads')
    upload(@RequestPart('title') title: string, @RequestPart('file') file: Blob): Promise<unknown> {
      return remote(title, file);
    }
  }
  @ExchangeController()
  class Controller extends Uploads {
    @UseInterceptors(FileInterceptor('file'))
    override async upload(@Body('title') title, @UploadedFile() file) {
      return [title, file.originalname, file.size];
    }
  }
  const client = clientOf(Uploads, { baseUrl: (await serve('express', Controller)).url });
  expect(await client.upload('a', new File([bytes], 'b.bin'))).toEqual(['a', 'b.bin', 4]);
});

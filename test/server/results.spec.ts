import { Readable } from 'node:stream';
import { StreamableFile } from '@nestjs/common';
import { GetExchange, HeadExchange, remote } from 'nestjs-coapi';
import { EMPTY, lastValueFrom, Observable, of } from 'rxjs';
import { failureOf } from '../support/app.js';
import { collect, connect, deferred, platforms } from './platforms.js';

class Api {
  @GetExchange('/auto') auto(): Promise<unknown> {
    return remote();
  }
  @GetExchange('/observable') observable(): Observable<unknown> {
    return remote();
  }
  @GetExchange('/json', { accept: 'application/vnd.todo+json' }) json(): Promise<unknown> {
    return remote();
  }
  @GetExchange('/text', { responseType: 'text', accept: 'text/csv' }) text(): Promise<string> {
    return remote();
  }
  @GetExchange('/either', { accept: ['application/json', 'text/plain'] })
  either(): Promise<string> {
    return remote();
  }
  @GetExchange('/stream', { responseType: 'stream' }) stream(): Promise<Readable> {
    return remote();
  }
  @GetExchange('/entity', { returns: 'entity', acceptStatus: [409] }) entity(): Promise<unknown> {
    return remote();
  }
  @HeadExchange('/auto', { returns: 'headers' }) head(): Promise<object> {
    return remote();
  }
  @GetExchange('/void', { returns: 'void' }) nothing(): Promise<void> {
    return remote();
  }
}

const bytes = Buffer.from([0, 255]);
const values = [
  'text',
  '',
  '42',
  '<b>é</b>',
  '\uFEFFa',
  '\uD800',
  null,
  undefined,
  0,
  false,
  [],
  { a: null },
];

describe.each(platforms)('results on %s', (platform) => {
  let result;
  const start = () => connect(platform, Api, () => result);

  it('gives the client what the controller returned or emitted', async () => {
    const { client } = await start();
    for (result of [...values, bytes]) expect(await client.auto()).toEqual(result);
    for (result of values) expect(await client.json()).toEqual(result);
    for (const value of [...values, bytes]) {
      result = of(value);
      expect(await lastValueFrom(client.observable())).toEqual(value);
    }
    result = EMPTY;
    expect(await client.auto()).toBeUndefined();
  });

  it('never serves text as HTML', async () => {
    const { url } = await start();
    result = '<script>';
    expect((await fetch(`${url}/auto`)).headers.get('content-type')).toBe(
      'text/plain; charset=utf-8',
    );
  });

  it('sends bytes of every kind', async () => {
    const { client } = await start();
    const { buffer } = new Uint8Array(bytes);
    for (result of [
      new Uint8Array(bytes),
      buffer,
      new Blob([bytes]),
      Readable.from([bytes]),
      new Blob([bytes]).stream(),
      new StreamableFile(bytes),
    ]) {
      expect(Buffer.concat(await collect(client.stream()))).toEqual(bytes);
    }
  });

  it('answers in a declared media type that the caller accepts, or with 406', async () => {
    const { url, calls } = await start();
    result = 'a';
    const get = async (path, accept) => {
      const response = await fetch(url + path, { headers: { accept } });
      return response.ok
        ? [response.headers.get('content-type').split(';')[0], await response.text()]
        : response.status;
    };
    expect(await get('/text', 'application/json')).toBe(406);
    expect(await get('/text', 'text/csv;q=0, */*')).toBe(406);
    expect(calls).toEqual([]);
    expect(await get('/text', 'text/*')).toEqual(['text/csv', 'a']);
    expect(await get('/either', '*/*')).toEqual(['application/json', '"a"']);
    expect(await get('/either', 'application/json;q=0.5, text/plain; charset=utf-8')).toEqual([
      'text/plain',
      'a',
    ]);
  });

  it('refuses to pass an object off as another format', async () => {
    const { client, logs } = await start();
    result = { a: 1 };
    expect(await failureOf(client.text())).toMatchObject({ status: 500 });
    expect(logs.join()).toContain('Controller.text must answer with text/csv');
  });

  it('sends an entity’s status, headers and body', async () => {
    const { client } = await start();
    const headers = { location: '/todos/1', 'set-cookie': ['a=1', 'b=2'] };
    for (const [status, body] of [
      [202, { id: 1 }],
      [409, 'taken'],
      [204, undefined],
      [200, bytes],
    ]) {
      result = { status, headers: { ...headers, 'Content-Length': '999' }, body };
      expect(await client.entity()).toEqual({
        status,
        headers: expect.objectContaining(headers),
        body,
      });
    }
    result = { id: 1 };
    expect(await failureOf(client.entity())).toMatchObject({ status: 500 });
  });

  it('sends only headers, or nothing, when the contract says so', async () => {
    const { client, url } = await start();
    result = { 'x-count': '3' };
    expect(await client.head()).toMatchObject(result);
    expect(await (await fetch(`${url}/void`)).text()).toBe('');
  });

  it.each([
    ['an error', new Error('Disk failed')],
    ['no error', undefined],
  ])(
    'fails the client’s byte stream when the controller’s is destroyed with %s',
    async (_name, error) => {
      const { client } = await start();
      result = new Readable({ read() {} });
      result.push('start');
      const stream = await client.stream();
      result.destroy(error);
      expect(await failureOf(collect(stream))).toMatchObject({ name: 'CoApiNetworkError' });
    },
  );

  it('answers 500 when a byte stream fails before its first byte', async () => {
    const { client } = await start();
    result = new Readable({
      read() {
        this.destroy(new Error('No such file'));
      },
    });
    expect(await failureOf(client.stream())).toMatchObject({ status: 500 });
  });

  it('answers 500 for a stream of objects where bytes are due', async () => {
    const { client } = await start();
    result = Readable.from([{ a: 1 }]);
    expect(await failureOf(client.stream())).toMatchObject({ status: 500 });
  });

  it('destroys a byte stream when the client leaves', async () => {
    const { client } = await start();
    const closed = deferred();
    result = new Readable({ read() {} }).on('close', closed.resolve);
    result.push('start');
    (await client.stream()).destroy();
    await closed.promise;
    expect(result.destroyed).toBe(true);
  });
});

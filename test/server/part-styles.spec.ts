import { Readable } from 'node:stream';
import { PostExchange, remote, RequestParam, RequestPart } from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { startServer } from '../support/server.js';
import { connect } from './platforms.js';

class Api {
  @PostExchange('/upload')
  upload(
    @RequestPart('files', { field: 'files', style: 'brackets', type: [Buffer] })
    @RequestPart('link', { field: 'link', style: 'indexed', type: { ids: [Number] } })
    @RequestPart('sizes', { field: 'sizes', style: 'comma', type: [Number] })
    body: object,
  ): Promise<unknown> {
    return remote(body);
  }

  @PostExchange('/find')
  find(@RequestParam('where', { style: 'brackets' }) where: object): Promise<unknown> {
    return remote(where);
  }
}

const fields = { link: { name: 'a, b&c', ids: [1, 2] }, sizes: [3, 4] };

test('a style spreads a value over parts, and leaves files whole', async () => {
  const server = await startServer();
  const files = [new File(['one'], 'a.txt'), Readable.from(['two'])];
  await clientOf(Api, { baseUrl: server.url }).upload({ files, ...fields });
  const parts = server.last.body.matchAll(/; name="(.*?)"[^]*?\r\n\r\n(.*)\r\n/g);
  expect([...parts].map(([, name, text]) => `${name}=${text}`).sort()).toEqual([
    'files[]=one',
    'files[]=two',
    'link[ids][0]=1',
    'link[ids][1]=2',
    'link[name]=a, b&c',
    'sizes=3,4',
  ]);
});

test('a controller gathers such parts, and refuses a file that it cannot place', async () => {
  const { client, calls } = await connect('express', Api);
  const files = [Buffer.from('one'), Buffer.from('two')];
  await client.upload({ files, ...fields });
  expect(calls).toEqual([[{ files, ...fields }]]);
  expect(await failureOf(client.upload({ link: { files } }))).toMatchObject({ status: 400 });
});

test('brackets reach into objects', async () => {
  const where = { tags: ['a'], rows: [{ id: '1' }] };
  const server = await startServer();
  await clientOf(Api, { baseUrl: server.url }).find(where);
  expect(decodeURIComponent(server.last.url)).toBe('/find?where[tags][]=a&where[rows][0][id]=1');
  const { client, calls } = await connect('express', Api);
  await client.find(where);
  expect(calls).toEqual([[where]]);
});

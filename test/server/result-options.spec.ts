import { gzipSync } from 'node:zlib';
import { ApiProperty, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { GetExchange, PostExchange, remote, RequestBody, RequestPart } from 'nestjs-coapi';
import { z } from 'zod';
import { collect, connect, platforms } from './platforms.js';

const ID = 9007199254740993n;
const csv = {
  mediaType: 'text/csv',
  encode: (row) => row.join(','),
  decode: (bytes) => (bytes.includes('"') ? JSON.parse('secret') : String(bytes).split(',')),
};
const reversed = {
  mediaType: 'application/x-reversed',
  encode: (value) => Buffer.from(JSON.stringify(value)).reverse(),
  decode: (bytes) => JSON.parse(String(Buffer.from(bytes).reverse())),
};
const wrapped = {
  mediaType: 'application/json',
  encode: (data) => JSON.stringify({ data }, null, 2),
  decode: (bytes) => JSON.parse(String(bytes)).data,
};
const through = (codec) => ({
  contentType: codec.mediaType,
  accept: codec.mediaType,
  codecs: [codec],
});

class Todo {
  @ApiProperty({ type: String }) title;
}

class Api {
  @GetExchange('/find', { emptyStatus: [404], schema: z.object({}) }) find(): Promise<any> {
    return remote();
  }
  @GetExchange('/stream', { emptyStatus: [404], responseType: 'items' }) stream(): Promise<any> {
    return remote();
  }
  @PostExchange('/exact', { bigIntegers: 'bigint' }) exact(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @PostExchange('/lines', {
    bigIntegers: 'bigint',
    contentType: 'application/x-ndjson',
    responseType: 'items',
  })
  lines(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @PostExchange('/part', { bigIntegers: 'string' }) part(@RequestPart('a') part): Promise<any> {
    return remote(part);
  }
  @PostExchange('/rounded') rounded(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @PostExchange('/csv', through(csv)) csv(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @PostExchange('/reversed', through(reversed)) reversed(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @PostExchange('/wrapped', { codecs: [wrapped] }) wrapped(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @PostExchange('/items', { codecs: [wrapped], responseType: 'items' })
  items(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @GetExchange('/todos', { schema: [Todo], emptyStatus: [410] }) todos(): Promise<any> {
    return remote();
  }
}

const echo = (_name, [argument]) => argument;

describe.each(platforms)('on %s', (platform) => {
  test('undefined is answered with the emptyStatus', async () => {
    const { client, url } = await connect(platform, Api);
    for (const name of ['find', 'stream'])
      expect([(await fetch(`${url}/${name}`)).status, await client[name]()]).toEqual([
        404,
        undefined,
      ]);
  });

  test('bigIntegers keeps an id whole in both directions', async () => {
    const { client, calls } = await connect(platform, Api, echo);
    expect(await client.exact({ ids: [ID, 1] })).toEqual({ ids: [ID, 1] });
    expect(await collect(client.lines([{ id: ID }]))).toEqual([{ id: ID }]);
    expect(await client.part({ id: ID })).toEqual({ id: String(ID) });
    expect(calls[0]).toEqual([{ ids: [ID, 1] }]);
  });

  test('without it, the first rounding is logged', async () => {
    const { client, logs } = await connect(platform, Api);
    await client.rounded({ id: 1 });
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([]);
    await Promise.all([client.rounded({ a: [{ id: ID }] }), client.rounded({ id: ID })]);
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
      expect.stringMatching(/Controller\.rounded: .*bigIntegers/),
    ]);
  });

  test('a compressed body is refused before it is rounded', async () => {
    const { url, calls } = await connect(platform, Api, echo);
    const headers = { 'content-type': 'application/json', 'content-encoding': 'gzip' };
    const response = await fetch(`${url}/exact`, {
      method: 'POST',
      headers,
      body: gzipSync(`{"id":${ID}}`),
    });
    expect([[400, 415].includes(response.status), calls]).toEqual([true, []]);
  });

  test('codecs read the body and write the result', async () => {
    const { client, calls, url } = await connect(platform, Api, echo);
    for (const name of ['csv', 'reversed', 'wrapped'])
      expect(await client[name](['é', 'b'])).toEqual(['é', 'b']);
    expect(await collect(client.items([{ n: 1 }]))).toEqual([{ n: 1 }]);
    expect(calls.slice(0, 3)).toEqual(Array(3).fill([['é', 'b']]));
    const response = await fetch(`${url}/csv`, {
      method: 'POST',
      headers: { 'content-type': 'text/csv' },
      body: '"',
    });
    expect([response.status, (await response.text()).includes('secret')]).toEqual([400, false]);
  });
});

test('Swagger shows a DTO class as the response, and the emptyStatus', async () => {
  const { app } = await connect('express', Api);
  const { paths, components } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
  const { responses } = paths['/todos'].get;
  expect(Object.keys(responses)).toEqual(['200', '410']);
  expect(responses[200].content['application/json'].schema).toEqual({
    type: 'array',
    items: { $ref: '#/components/schemas/Todo' },
  });
  expect(components.schemas.Todo.properties).toEqual({ title: { type: 'string' } });
});

import {
  CoApiArgumentError,
  GetExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
} from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { startServer } from '../support/server.js';

class FormatsApi {
  @GetExchange('/a/{value}')
  label(@PathVariable('value', { format: 'label', explode: true }) value): Promise<unknown> {
    return remote(value);
  }

  @GetExchange('/a/{value}')
  json(
    @PathVariable('value', { format: 'json' }) value,
    @RequestHeader('x-value', { format: 'json' }) header?,
  ): Promise<unknown> {
    return remote(value, header);
  }

  @GetExchange('/a')
  header(@RequestHeader('x-value', { format: 'simple', explode: true }) value): Promise<unknown> {
    return remote(value);
  }

  @PostExchange('/a', { contentType: 'application/json' })
  body(@RequestBody({ format: 'json' }) value): Promise<unknown> {
    return remote(value);
  }
}

let server;
let client;
beforeEach(async () => {
  server = await startServer();
  client = clientOf(FormatsApi, { baseUrl: server.url });
});

describe('the format of a value', () => {
  it('keeps the value inside its segment or header', async () => {
    await client.label({ 'a/b': '?c=d', gone: null });
    expect(server.last.url).toBe('/a/.a%2Fb=%3Fc%3Dd');
    await client.json(['a/b'], { name: '李\n' });
    expect(server.last.url).toBe('/a/%5B%22a%2Fb%22%5D');
    expect(JSON.parse(server.last.headers['x-value'])).toEqual({ name: '李\n' });
  });

  it.each([
    ['label', ''],
    ['label', '.'],
    ['label', []],
    ['label', [1.5, 2]],
    ['label', { a: { b: 1 } }],
    ['header', ['a,b']],
    ['header', { 'a=b': 1 }],
    ['header', { a: 'b\r\nx-evil: 1' }],
  ])('fails a call of %s with %j, which would arrive changed', async (method, value) => {
    expect(await failureOf(client[method](value))).toBeInstanceOf(CoApiArgumentError);
    expect(server.requests).toEqual([]);
  });

  it('writes a string and null as JSON in a body', async () => {
    for (const value of ['{}', null, { a: 1 }, undefined]) await client.body(value);
    expect(server.requests.map(({ body }) => body)).toEqual(['"{}"', 'null', '{"a":1}', '']);
  });

  it('stops start-up where it has no meaning', () => {
    class WrongApi {
      @GetExchange('/a')
      find(
        @RequestParam('a', { format: 'matrix' }) a,
        @RequestHeader({ format: 'json' }) b,
      ): Promise<unknown> {
        return remote(a, b);
      }
    }
    expect(() => clientOf(WrongApi, { baseUrl: server.url })).toThrow(
      /format cannot be "matrix".*only a named value or a body/s,
    );
  });
});

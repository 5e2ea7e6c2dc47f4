import { UseGuards, VersioningType } from '@nestjs/common';
import {
  ExchangeController,
  GetExchange,
  HttpExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
} from 'nestjs-coapi';
import { collect, connect, platforms, serve } from './platforms.js';

// Methods with one path, which a request chooses among by its media types.

@HttpExchange('/reports')
class Api {
  @GetExchange('/{id}', { accept: 'text/plain' }) text(@PathVariable('id') id): Promise<any> {
    return remote(id);
  }
  @GetExchange('/{id}') json(@PathVariable('id') id): Promise<any> {
    return remote(id);
  }
  @GetExchange('/{id}', { accept: 'application/x-ndjson', responseType: 'items' })
  items(@PathVariable('id') id): Promise<any> {
    return remote(id);
  }
  @UseGuards({ canActivate: () => false })
  @GetExchange('/{id}', { accept: 'text/csv' })
  secret(@PathVariable('id') id): Promise<any> {
    return remote(id);
  }
  @PostExchange({ contentType: 'application/json' }) create(@RequestBody() body): Promise<any> {
    return remote(body);
  }
  @PostExchange({ contentType: 'text/csv' }) load(@RequestBody() body: string): Promise<any> {
    return remote(body);
  }
}

const answer = (name, [argument]) =>
  name === 'items' ? [name] : `${name} ${JSON.stringify(argument)}`;

describe.each(platforms)('on %s', (platform) => {
  test('each method of a client reaches its own, with its own guards', async () => {
    const { client } = await connect(platform, Api, answer);
    const calls = [
      client.text(1),
      client.json(2),
      collect(client.items(3)),
      client.create({}),
      client.load('a'),
    ];
    expect(await Promise.all(calls)).toEqual([
      'text "1"',
      'json "2"',
      ['items'],
      'create {}',
      'load "a"',
    ]);
    await expect(client.secret(1)).rejects.toMatchObject({ status: 403 });
  });

  test('any other caller gets the one that it prefers', async () => {
    const { url } = await connect(platform, Api, answer);
    const ask = (accept) => fetch(`${url}/reports/1`, { headers: { accept } });
    for (const [accept, name] of [
      ['*/*', 'json'],
      ['text/html, */*;q=0.8', 'json'],
      ['application/json;q=0.5, text/plain', 'text'],
      ['text/*', 'text'],
      ['image/png', 'json'],
    ])
      expect([accept, await (await ask(accept)).text()]).toEqual([accept, `${name} "1"`]);
    expect((await ask('text/plain')).headers.get('vary')).toBe('Accept');
    const headers = { 'content-type': 'application/xml' };
    expect((await fetch(`${url}/reports`, { method: 'POST', headers, body: '<a/>' })).status).toBe(
      415,
    );
  });

  test('versions keep their own sets', async () => {
    @ExchangeController()
    class Versioned {
      @GetExchange('/x', { version: 1, accept: 'text/a' }) a1() {
        return 'a1';
      }
      @GetExchange('/x', { version: 1, accept: 'text/b' }) b1() {
        return 'b1';
      }
      @GetExchange('/x', { version: 2, accept: 'text/a' }) a2() {
        return 'a2';
      }
      @GetExchange('/x', { version: 2, accept: 'text/b' }) b2() {
        return 'b2';
      }
    }
    const configure = (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'v' });
    const { url } = await serve(platform, Versioned, { configure });
    const ask = (name) => fetch(`${url}/x`, { headers: { accept: `text/${name[0]}`, v: name[1] } });
    for (const name of ['a1', 'b1', 'a2', 'b2']) expect(await (await ask(name)).text()).toBe(name);
    expect((await ask('c1')).status).toBe(406);
  });
});

test.each([
  [['/x', {}], ['/x', { accept: 'application/json' }], 'its own accept or contentType'],
  [['/x', { accept: 'text/*' }], ['/x', { accept: 'text/csv' }], 'its own accept or contentType'],
  [['/{a}', { accept: 'text/a' }], ['/{b}', { accept: 'text/b' }], 'Write both URLs alike'],
])('%j and %j, which no request could tell apart, stop start-up', async (first, second, cure) => {
  @ExchangeController()
  class Twins {
    @GetExchange(...first) one() {}
    @GetExchange(...second) two() {}
  }
  await expect(serve('express', Twins)).rejects.toThrow(cure);
});

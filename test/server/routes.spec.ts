import { Controller, Get, Post, Req, VersioningType } from '@nestjs/common';
import {
  ExchangeController,
  GetExchange,
  HttpExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestParam,
  RequestUrl,
} from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { connect, platforms, serve } from './platforms.js';

@HttpExchange('/todos')
class Api {
  @GetExchange('/{rest}')
  rest(@PathVariable('rest', { keepSlashes: true }) rest: string): Promise<unknown> {
    return remote(rest);
  }
  @GetExchange('/{todo-id}')
  find(@PathVariable('todo-id') id: number): Promise<unknown> {
    return remote(id);
  }
  @GetExchange('/count')
  count(): Promise<unknown> {
    return remote();
  }
  @GetExchange()
  list(): Promise<unknown> {
    return remote();
  }
  @PostExchange('/{id}:cancel')
  cancel(@PathVariable('id') id: string): Promise<unknown> {
    return remote(id);
  }
  @PostExchange('/{id}:refund')
  refund(@PathVariable('id') id: string): Promise<unknown> {
    return remote(id);
  }
  @GetExchange('/{name}.json')
  file(@PathVariable('name') name: string): Promise<unknown> {
    return remote(name);
  }
  @PostExchange('/item({id})/café')
  odata(@PathVariable('id') id: number): Promise<unknown> {
    return remote(id);
  }
}

const calls = [
  ['rest', 'todos/a b/c'],
  ['find', 7],
  ['count'],
  ['list'],
  ['cancel', 'a:b'],
  ['refund', 'x'],
  ['file', 'a.b'],
  ['odata', 1],
];
const echo = (name, args) => [name, ...args];

describe.each(platforms)('routes on %s', (platform) => {
  it('sends each call to its own method, whatever their order', async () => {
    const { client, logs } = await connect(platform, Api, echo);
    for (const [name, ...args] of calls)
      expect(await client[name](...args)).toEqual([name, ...args]);
    expect(logs.filter((line) => !line.startsWith('log'))).toEqual([]);
  });

  it('serves under a global prefix and a path of its own', async () => {
    const configure = (app) => app.setGlobalPrefix('todos');
    const { url } = await connect(platform, Api, echo, { controller: 'v2', configure });
    const client = clientOf(Api, { baseUrl: `${url}/todos/v2` });
    for (const [name, ...args] of calls)
      expect(await client[name](...args)).toEqual([name, ...args]);
  });

  it('takes contract decorators on the controller itself, beside Nest’s own', async () => {
    @ExchangeController()
    @HttpExchange('/direct')
    class Direct {
      @GetExchange('/{id}')
      find(@PathVariable('id') id: number, @Req() request) {
        return [id, request.method];
      }
      @Get('plain')
      plain() {
        return { plain: true };
      }
    }
    @ExchangeController('sub')
    class Sub extends Direct {}
    const { url } = await serve(platform, [Direct, Sub]);
    expect(await (await fetch(`${url}/direct/1`)).json()).toEqual([1, 'GET']);
    expect(await (await fetch(`${url}/sub/direct/2`)).json()).toEqual([2, 'GET']);
    expect(await (await fetch(`${url}/plain`)).json()).toEqual({ plain: true });
    expect(new Direct().find(3, { method: 'none' })).toEqual([3, 'none']);
  });

  it('routes by the contract’s version', async () => {
    class Versioned {
      @GetExchange('/a', { version: 1 }) one(): Promise<string> {
        return remote();
      }
      @GetExchange('/a', { version: 2 }) two(): Promise<string> {
        return remote();
      }
    }
    const configure = (app) =>
      app.enableVersioning({ type: VersioningType.HEADER, header: 'x-version' });
    const settings = { versioning: { header: 'x-version' } };
    const { client } = await connect(platform, Versioned, (name) => name, { configure, settings });
    expect([await client.one(), await client.two()]).toEqual(['one', 'two']);
  });
});

it('leaves Fastify refusing unknown media types on other routes', async () => {
  @Controller()
  class Plain {
    @Post('plain') plain() {}
  }
  @ExchangeController()
  class Exchange {
    @PostExchange('/exchange') exchange() {}
  }
  const { url } = await serve('fastify', [Plain, Exchange]);
  const post = async (path) =>
    (await fetch(url + path, { method: 'POST', body: new Blob(['a'], { type: 'image/png' }) }))
      .status;
  expect([await post('/plain'), await post('/exchange'), await post('/none')]).toEqual([
    415, 201, 404,
  ]);
});

describe('start-up', () => {
  it('stops with every mistake of every controller', async () => {
    class Faulty {
      @GetExchange('/missing') missing(): Promise<void> {
        return remote();
      }
      @GetExchange('/${prefix}') placeholder(): Promise<void> {
        return remote();
      }
      @GetExchange() url(@RequestUrl() url: string): Promise<void> {
        return remote(url);
      }
      @GetExchange('/a/{x}') first(@PathVariable('y') y: string): Promise<void> {
        return remote(y);
      }
      @GetExchange('/a/{z}?b=1') second(@RequestParam('q') q: string, bare: string): Promise<void> {
        return remote(q, bare);
      }
      @HttpExchange({ method: 'PURGE' }) purge(): Promise<void> {
        return remote();
      }
    }
    @ExchangeController({ maxBodySize: 'big' })
    class One extends Faulty {
      override async placeholder() {}
      override async url() {}
      override async first() {}
      override async second() {}
      override async purge() {}
      @GetExchange('/own') own(): Promise<void> {
        return remote();
      }
    }
    @ExchangeController()
    class Two {}
    const error = await failureOf(serve('express', [One, Two]));
    expect(error.name).toBe('CoApiDefinitionError');
    expect(error.problems).toEqual(
      [
        'One.second, parameter 2: has no decorator',
        'One: maxBodySize must be',
        'One.missing: is not implemented. Override it in One.',
        'One.placeholder: has a ${…} placeholder',
        'One.url: has a @RequestUrl',
        'One.first: its URL has no {y}',
        'One.second: has the same HTTP method and path as One.first',
        'One.purge: Nest has no routes for PURGE',
        'One.own: is not implemented',
        'Two: has no exchange method',
      ].map((text) => expect.stringContaining(text)),
    );
  });

  it('stops on Fastify for a path that only the others can route', async () => {
    class Files {
      @GetExchange('/{file}/meta')
      meta(@PathVariable('file', { keepSlashes: true }) file: string): Promise<unknown> {
        return remote(file);
      }
    }
    const { client } = await connect('express', Files, echo);
    expect(await client.meta('a/b')).toEqual(['meta', 'a/b']);
    expect((await failureOf(connect('fastify', Files))).message).toContain(
      'Controller.meta: Fastify cannot route',
    );
  });
});

import {
  Catch,
  ConflictException,
  Header,
  HttpCode,
  Inject,
  Param,
  ParseUUIDPipe,
  Res,
  Scope,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { APP_INTERCEPTOR, REQUEST } from '@nestjs/core';
import {
  ExchangeController,
  GetExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestParam,
} from 'nestjs-coapi';
import { map, retry } from 'rxjs';
import { clientOf, failureOf } from '../support/app.js';
import { collect, connect, platforms, serve } from './platforms.js';

class Payment {}

class Api {
  @PostExchange('/pay/{id}')
  pay(
    @PathVariable('id') id: number,
    @RequestParam('dry') dry: boolean,
    @RequestBody() payment: Payment,
  ): Promise<unknown> {
    return remote(id, dry, payment);
  }
  @GetExchange('/items', { responseType: 'items' })
  items(): Promise<AsyncIterable<unknown>> {
    return remote();
  }
}

const requires = (header) => ({
  canActivate: (context) => header in context.switchToHttp().getRequest().headers,
});

describe.each(platforms)('Nest’s enhancers on %s', (platform) => {
  it('runs pipes on converted values, with the metadata of @Param, @Query and @Body', async () => {
    const seen = [];
    const transform = (value, { type, data, metatype }) => (
      seen.push([type, data, metatype.name, value]),
      type
    );
    const { received } = await connect(platform, Api, undefined, {
      configure: (app) => app.useGlobalPipes({ transform }),
    });
    expect(await received('pay', 1, false, { a: 1 })).toEqual(['param', 'query', 'body']);
    expect(seen.sort()).toEqual([
      ['body', undefined, 'Payment', { a: 1 }],
      ['param', 'id', 'Number', 1],
      ['query', 'dry', 'Boolean', false],
    ]);
  });

  it('shows global interceptors plain results and each item', async () => {
    const wrap = (key) => ({
      intercept: (_context, next) => next.handle().pipe(map((value) => ({ [key]: value }))),
    });
    const handle = (name) =>
      name === 'pay'
        ? null
        : (async function* () {
            yield* ['a', 'b'];
          })();
    const { client } = await connect(platform, Api, handle, {
      providers: [{ provide: APP_INTERCEPTOR, useValue: wrap('outer') }],
      configure: (app) => app.useGlobalInterceptors(wrap('inner')),
    });
    expect(await client.pay(1, true, {})).toEqual({ outer: { inner: null } });
    expect(await collect(client.items())).toEqual([
      { outer: { inner: 'a' } },
      { outer: { inner: 'b' } },
    ]);
  });

  it('gives the same arguments again when an interceptor retries', async () => {
    const interceptor = { intercept: (_context, next) => next.handle().pipe(retry(1)) };
    const { client, calls } = await connect(
      platform,
      Api,
      () => Promise.reject(new ConflictException()),
      {
        configure: (app) => app.useGlobalInterceptors(interceptor),
      },
    );
    await failureOf(client.pay(1, true, { a: 1 }));
    expect(calls).toEqual(Array(2).fill([1, true, { a: 1 }]));
  });

  it('keeps the decorators of the contract and of the override, and runs guards first', async () => {
    class Guarded {
      @PostExchange('/guarded')
      @UseGuards(requires('x-contract'))
      @HttpCode(200)
      @Header('x-contract', '1')
      run(@RequestParam('n') n: number): Promise<number> {
        return remote(n);
      }
    }
    @ExchangeController()
    class Controller extends Guarded {
      @UseGuards(requires('x-override'))
      @HttpCode(202)
      override async run(n) {
        return n;
      }
    }
    const { url } = await serve(platform, Controller);
    const post = (n, ...names) =>
      fetch(`${url}/guarded?n=${n}`, { method: 'POST', headers: names.map((name) => [name, '1']) });
    expect((await post('bad', 'x-contract')).status).toBe(403);
    expect((await post('bad', 'x-override')).status).toBe(403);
    const response = await post(5, 'x-contract', 'x-override');
    expect([response.status, response.headers.get('x-contract'), await response.json()]).toEqual([
      202,
      '1',
      5,
    ]);
  });

  it('works with filters, request scope, and Nest’s parameter decorators on an override', async () => {
    @Catch(ConflictException)
    class Filter {
      catch(_error, host) {
        const response = host.switchToHttp().getResponse();
        (response.raw ?? response).writeHead(418).end();
      }
    }
    class Orders {
      @GetExchange('/orders/{id}')
      find(@PathVariable('id') id: string, @RequestParam('fail') fail?: boolean): Promise<string> {
        return remote(id, fail);
      }
    }
    @ExchangeController({ scope: Scope.REQUEST })
    @UseFilters(Filter)
    class Controller extends Orders {
      constructor(@Inject(REQUEST) private readonly request) {
        super();
      }
      override async find(
        @Param('id', ParseUUIDPipe) id,
        fail,
        @Res({ passthrough: true }) response?,
      ) {
        if (fail) throw new ConflictException();
        return `${this.request.method} ${id} ${typeof response}`;
      }
    }
    const client = clientOf(Orders, { baseUrl: (await serve(platform, Controller)).url });
    const id = crypto.randomUUID();
    expect(await client.find(id, false)).toBe(`GET ${id} object`);
    expect(await failureOf(client.find('1'))).toMatchObject({ status: 400 });
    expect(await failureOf(client.find(id, true))).toMatchObject({ status: 418 });
  });
});

import { AsyncResource } from 'node:async_hooks';
import {
  Body,
  Catch,
  Controller,
  ForbiddenException,
  Get,
  Injectable,
  Module,
  Post,
  Req,
  UploadedFile,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import * as express from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import * as node from '@nestjs/platform-node';
import { CoApiAuthError, CoApiModule, getHttpClientToken } from 'nestjs-coapi';
import { switchMap, timer } from 'rxjs';
import { Agent, FormData, request as send } from 'undici';
import { clientOf, failureOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { authorizations, deferred, EchoApi, loggedForms, startEcho, times } from './support.js';

const pause = () => new Promise((resolve) => setImmediate(resolve));

/** An app whose routes each answer with what the upstream server got. */
async function startGateway(adapter, { middleware, hook, FileInterceptor, prefix = '' } = {}) {
  const upstream = await startEcho();
  const other = await startEcho();
  const kept = {};

  @Injectable()
  class AskingGuard {
    constructor(private readonly api: EchoApi) {}
    async canActivate(context) {
      const request = context.switchToHttp().getRequest();
      if (request.url.endsWith('/guard')) request.echo = await this.api.get();
      return true;
    }
  }

  @Catch()
  class AskingFilter {
    constructor(private readonly api: EchoApi) {}
    async catch(_error, host) {
      adapter.reply(host.switchToHttp().getResponse(), await this.api.get(), 500);
    }
  }

  @Controller()
  class Routes {
    constructor(private readonly api: EchoApi) {}

    @Get(['promise', 'health'])
    async promise() {
      await pause();
      return this.api.get().catch((error) => ({ failed: (kept.error = error).name }));
    }

    @Get('observable')
    observable() {
      return timer(1).pipe(switchMap(() => this.api.observe()));
    }

    @Get('later')
    later() {
      const call = (resolve) => setTimeout(() => kept.answered.then(() => resolve(this.api.get())));
      kept.later = new Promise(call);
      return {};
    }

    @Get('cold')
    cold() {
      return (kept.cold = this.api.observe());
    }

    @Get('axios')
    async axios() {
      return (await app.get(getHttpClientToken(EchoApi)).axiosRef.get('/echo')).data;
    }

    @Get(['guard', 'middleware'])
    earlier(@Req() request) {
      return request.echo ?? request.raw.echo;
    }

    @Get('filter')
    @UseFilters(AskingFilter)
    filter() {
      throw new Error('for the filter');
    }

    @Get('own')
    own() {
      return this.api.get({ headers: { authorization: 'Own x', 'x-request-id': 'own' } });
    }

    @Get('elsewhere')
    elsewhere() {
      return this.api.at(other.url);
    }

    @Post('body')
    async body(@Body() body) {
      return { ...(await this.api.get()), size: body.text.length };
    }

    @Post('upload')
    @UseInterceptors(...(FileInterceptor ? [FileInterceptor('file')] : []))
    async upload(@UploadedFile() file) {
      return { ...(await this.api.get()), size: file.size };
    }
  }

  const client = { baseUrl: upstream.url, maxConnections: 50, auth: { type: 'forward' } };
  const apis = [{ api: EchoApi, ...client, propagateHeaders: ['X-Request-Id', 'x-absent'] }];
  @Module({
    imports: [CoApiModule.forRoot({ apis })],
    controllers: [Routes],
    providers: [{ provide: APP_GUARD, useClass: AskingGuard }],
  })
  class AppModule {
    constructor(private readonly api: EchoApi) {}
    configure(consumer) {
      const ask = async (request, _response, next) => {
        request.echo = await this.api.get();
        next();
      };
      if (middleware) consumer.apply(middleware).forRoutes(Routes);
      consumer.apply(ask).forRoutes('middleware');
    }
  }

  const app = await NestFactory.create(AppModule, adapter, { logger: false, abortOnError: false });
  if (hook) adapter.getInstance().addHook('preHandler', hook);
  if (prefix) app.setGlobalPrefix(prefix, { exclude: ['health'] });
  await app.listen(0, '127.0.0.1');
  const dispatcher = new Agent({ connections: 100 });
  onCleanup(() => dispatcher.destroy().then(() => app.close()));
  const url = await app.getUrl();
  const call = async (path, headers, body) => {
    const options = { method: body ? 'POST' : 'GET', headers, body, dispatcher };
    return (await send(`${url}/${path}`, options)).body.json();
  };
  return { upstream, call, kept, api: app.get(EchoApi) };
}

const as = (user) => ({ authorization: `Bearer token-${user}`, 'x-request-id': `id-${user}` });

/** Stops each request, and continues it as a connection would that the first request opened. */
async function expectOwnTokensAfterSwap(adapter, kind, paths) {
  let connection;
  const swap = (_request, _response, next) => {
    connection ??= new AsyncResource('connection');
    setImmediate(() => connection.runInAsyncScope(() => next()));
  };
  const { call, api } = await startGateway(adapter, { [kind]: swap });
  await call('promise', as('first'));
  await times(20, async (user) => {
    expect(await call(paths[user % paths.length], as(user))).toMatchObject(as(user));
  });
  expect(await call('promise', {})).toEqual({ failed: 'CoApiAuthError' });
  // The connection's own context is as it was: no later request has marked it.
  expect(await connection.runInAsyncScope(() => api.get())).toMatchObject(as('first'));
}

describe.each([
  ['Express', express.ExpressAdapter, express.FileInterceptor],
  ['Fastify', FastifyAdapter, undefined],
  ['platform-node', node.NodeAdapter, node.FileInterceptor],
])('forward and propagateHeaders on %s', (_, Adapter, FileInterceptor) => {
  it.each(['promise', 'observable'])(
    'give each of 1,000 interleaved requests its own, for a %s',
    async (path) => {
      const { call, upstream } = await startGateway(new Adapter());
      await times(1000, async (user) => expect(await call(path, as(user))).toMatchObject(as(user)));
      expect(new Set(authorizations(upstream)).size).toBe(1000);
    },
  );

  it('work in middleware, guards and the HttpClient, in and outside a global prefix', async () => {
    const { call } = await startGateway(new Adapter(), { prefix: 'api/v1' });
    const paths = ['api/v1/middleware', 'api/v1/guard', 'api/v1/axios', 'api/v1/cold', 'health'];
    await times(20, async (user) => {
      expect(await call(paths[user % paths.length], as(user))).toMatchObject(as(user));
    });
  });

  it('work after a body of many chunks', async () => {
    const { call } = await startGateway(new Adapter(), { FileInterceptor });
    const text = 'x'.repeat(90_000);
    await times(10, async (user) => {
      const expected = { ...as(user), size: text.length };
      const headers = { ...as(user), 'content-type': 'application/json' };
      expect(await call('body', headers, JSON.stringify({ text }))).toMatchObject(expected);
      if (!FileInterceptor) return;
      const form = new FormData();
      form.set('file', new Blob([text]), 'a.txt');
      expect(await call('upload', as(user), form)).toMatchObject(expected);
    });
  });

  it("hold after a middleware that continues in another request's context", async () => {
    const paths = ['middleware', 'guard', 'promise', 'observable', 'cold', 'filter'];
    await expectOwnTokensAfterSwap(new Adapter(), 'middleware', paths);
  });

  it("let a middleware's error through", async () => {
    const middleware = (_request, _response, next) => next(new ForbiddenException());
    const { call } = await startGateway(new Adapter(), { middleware });
    expect(await call('promise', as('ada'))).toMatchObject({ statusCode: 403 });
  });

  it('hold after a middleware that loses the context, and leave none behind', async () => {
    const pool = new AsyncResource('pool');
    const middleware = (_request, _response, next) => pool.runInAsyncScope(next);
    const { call, api } = await startGateway(new Adapter(), { middleware });
    for (const path of ['guard', 'cold'])
      expect(await call(path, as(path))).toMatchObject(as(path));
    expect(await pool.runInAsyncScope(() => failureOf(api.get()))).toBeInstanceOf(CoApiAuthError);
  });

  it('send nothing without a bearer token, also on a connection that had one', async () => {
    const { call, upstream, kept } = await startGateway(new Adapter());
    await call('promise', as('ada'));
    for (const authorization of [undefined, 'Basic hunter2', 'Bearer', 'Bearer hunter2 x']) {
      expect(await call('promise', { authorization })).toEqual({ failed: 'CoApiAuthError' });
      expect(kept.error.message).toContain('the inbound request has no bearer token');
      expect(loggedForms(kept.error)).not.toContain('hunter2');
    }
    expect(upstream.requests).toHaveLength(1);
  });
});

describe('forward and propagateHeaders', () => {
  it('copy nothing else, and read the scheme in any case', async () => {
    const { call } = await startGateway(new express.ExpressAdapter());
    const echo = await call('promise', { authorization: 'bearer abc', cookie: 'a=b' });
    expect(echo.authorization).toBe('Bearer abc');
    expect(Object.keys(echo).filter((name) => /^x-|cookie/.test(name))).toEqual([]);
  });

  it("give way to the call's own headers, and stay on the client's origin", async () => {
    const { call } = await startGateway(new express.ExpressAdapter());
    const own = { authorization: 'Own x', 'x-request-id': 'own' };
    expect(await call('own', as('ada'))).toMatchObject(own);
    const elsewhere = await call('elsewhere', as('ada'));
    expect(elsewhere).toHaveProperty('host');
    expect(JSON.stringify(elsewhere)).not.toContain('-ada');
  });

  it('use the request in which an Observable method was called, whoever subscribes', async () => {
    const { call, kept } = await startGateway(new express.ExpressAdapter());
    await call('cold', as('ada'));
    const { promise, resolve, reject } = deferred();
    kept.cold.subscribe({ next: resolve, error: reject });
    expect(await promise).toMatchObject(as('ada'));
  });

  it('keep the request in a timer that outlives it', async () => {
    const { call, kept } = await startGateway(new express.ExpressAdapter());
    const { promise, resolve } = deferred();
    kept.answered = promise;
    await call('later', as('ada'));
    resolve();
    expect(await kept.later).toMatchObject(as('ada'));
  });

  it("hold after a Fastify hook that continues in another request's context", async () => {
    const paths = ['guard', 'promise', 'observable', 'cold'];
    await expectOwnTokensAfterSwap(new FastifyAdapter(), 'hook', paths);
  });

  it('work on Fastify without middleware support', async () => {
    const upstream = await startEcho();
    @Controller()
    class Routes {
      constructor(private readonly api: EchoApi) {}
      @Get()
      get() {
        return this.api.get();
      }
    }
    const apis = [{ api: EchoApi, baseUrl: upstream.url, auth: { type: 'forward' } }];
    @Module({ imports: [CoApiModule.forRoot({ apis })], controllers: [Routes] })
    class AppModule {}
    const adapter = new FastifyAdapter({ skipMiddie: true });
    const app = await NestFactory.create(AppModule, adapter, {
      logger: false,
      abortOnError: false,
    });
    onCleanup(() => app.close());
    await app.listen(0, '127.0.0.1');
    await (await send(await app.getUrl(), { headers: as('ada'), reset: true })).body.dump();
    expect(authorizations(upstream)).toEqual(['Bearer token-ada']);
  });

  it('outside a request: forward fails, and propagateHeaders adds nothing', async () => {
    const server = await startEcho();
    const forwarding = clientOf(EchoApi, { baseUrl: server.url, auth: { type: 'forward' } });
    const error = await failureOf(forwarding.get());
    expect(error).toBeInstanceOf(CoApiAuthError);
    expect(error.message).toContain('not made while serving an HTTP request');
    expect(server.requests).toEqual([]);
    const propagating = clientOf(EchoApi, { baseUrl: server.url, propagateHeaders: ['x-id'] });
    expect(await propagating.get()).not.toHaveProperty('x-id');
  });
});

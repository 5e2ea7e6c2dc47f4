import { strict as assert } from 'node:assert';
import { HttpService } from '@nestjs/axios';
import { Injectable, type DynamicModule } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import { NestFactory } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { CoApiModule, CoApiResponseError, InjectHttpClient } from 'nestjs-coapi';
import { CoApiMockError, CoApiTestingModule, MockTransport } from 'nestjs-coapi/testing';
import { firstValueFrom, lastValueFrom, toArray } from 'rxjs';
import { ProviderModule } from './provider.module.js';
import { TodoApi } from './todo.api.js';

@Injectable()
class Consumer {
  constructor(
    readonly todos: TodoApi,
    @InjectHttpClient(TodoApi) readonly http: HttpService,
  ) {}
}

function consumerModule(scan: string | true, coapi: object): DynamicModule {
  return {
    module: class ConsumerModule {},
    imports: [
      ConfigModule.forRoot({
        isGlobal: true,
        envFilePath: '.env.production',
        load: [() => ({ tenant: 'acme', coapi })],
      }),
      CoApiModule.forRoot({ scan: scan === true || [scan] }),
    ],
    providers: [Consumer],
  };
}

const todo = { id: 7, title: 'Pay the invoice' };

/** Calls a real provider through a client that `scan` found. */
export async function mainJob(scan: string | true, transport: 'undici' | 'node'): Promise<void> {
  const provider = await NestFactory.create(ProviderModule, { logger: ['error'] });
  await provider.listen(0, '127.0.0.1');
  const settings = {
    defaults: { transport, proxy: false },
    services: { todos: { instances: [await provider.getUrl()] } },
  };
  const app = await NestFactory.createApplicationContext(consumerModule(scan, settings), {
    logger: ['error'],
  });
  try {
    const { todos, http } = app.get(Consumer);
    assert.deepEqual(await todos.create(todo), todo);
    assert.deepEqual(await todos.find(7), todo);
    assert.deepEqual(await lastValueFrom(todos.list().pipe(toArray())), [todo]);
    assert.deepEqual((await firstValueFrom(http.get('/todos/7'))).data, todo);
    await assert.rejects(
      todos.find(8),
      (e) => e instanceof CoApiResponseError && e.status === 404 && e.name === 'CoApiResponseError',
    );
  } finally {
    await app.close();
    await provider.close();
  }
}

/** The same consumer, with no provider and no instances. */
export async function testKit(scan: string): Promise<void> {
  const app = await Test.createTestingModule({
    imports: [consumerModule(scan, {}), CoApiTestingModule.forRoot()],
  }).compile();
  try {
    const mock = app.get(MockTransport);
    const { todos } = app.get(Consumer);
    mock.on(TodoApi, 'find').networkError().reply(todo);
    mock.on(TodoApi, 'list').stream([todo]);
    assert.deepEqual(await todos.find(7), todo);
    assert.deepEqual(await lastValueFrom(todos.list().pipe(toArray())), [todo]);
    assert.equal(mock.requests.length, 3);
    assert.equal(mock.requests[0].headers['x-tenant'], 'acme');
    await assert.rejects(todos.create(todo), CoApiMockError);
  } finally {
    await app.close();
  }
}

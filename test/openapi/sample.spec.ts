import { ConfigService } from '@nestjs/config';
import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import jwt from 'jsonwebtoken';
import { ProviderModule } from '../../sample/provider/provider.module.js';
import { failureOf, startApp } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { compile, createProject, generate } from './support/generate.js';

const USAGE = `import type { TodoApi } from './api/index.js';

export async function titles(api: TodoApi): Promise<string[]> {
  const created = await api.create({ title: 'Pay' });
  const { todos } = await api.list({ done: false });
  // @ts-expect-error: an id is a number
  await api.find('1');
  return [created.title, ...todos.map(({ title }) => title)];
}`;

it('generates a client that calls the sample provider, from what @nestjs/swagger serves', async () => {
  process.env.JWT_SECRET = 'a secret for this test';
  process.env.INSTANCE_NAME = 'first';
  const provider = await NestFactory.create(ProviderModule, { logger: false, abortOnError: false });
  onCleanup(() => provider.close());
  const description = new DocumentBuilder().addBearerAuth().build();
  SwaggerModule.setup('docs', provider, SwaggerModule.createDocument(provider, description));
  await provider.listen(0, '127.0.0.1');
  const baseUrl = await provider.getUrl();

  const generated = await generate(
    `${baseUrl}/docs-json`,
    [],
    createProject({ 'usage.ts': USAGE }),
  );
  expect([generated.code, generated.stderr]).toEqual([0, '']);
  expect((await generate(`${baseUrl}/docs-yaml`)).files()).toEqual(generated.files());
  expect(await compile(generated.project)).toEqual([]);

  const { contracts, TodoApi, MyTodosApi } = await generated.load();
  const secret = provider.get(ConfigService).get('JWT_SECRET');
  const token = jwt.sign({ sub: 'user-9', aud: 'todo-service' }, secret);
  const app = await startApp({
    apis: contracts.map((api) => ({ api, baseUrl, auth: { type: 'bearer', token } })),
  });
  const todos = app.get(TodoApi);
  const created = await todos.create({ title: 'Pay the rent', done: true });
  expect(created).toEqual({ id: 4, title: 'Pay the rent', done: true, owner: 'user-9' });
  expect(await todos.find(4)).toEqual(created);
  expect((await todos.list({ done: true })).todos.map(({ id }) => id)).toEqual([3, 4]);
  expect((await app.get(MyTodosApi).list()).todos).toEqual([created]);
  expect(await failureOf(todos.find(99))).toMatchObject({ status: 404 });
}, 120_000);

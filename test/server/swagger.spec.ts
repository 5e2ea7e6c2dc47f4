import {
  ApiOkResponse,
  ApiProperty,
  ApiQuery,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import {
  CookieValue,
  GetExchange,
  HttpExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
  RequestParam,
  RequestPart,
} from 'nestjs-coapi';
import { connect, platforms } from './platforms.js';

class Todo {
  @ApiProperty() title: string;
}

@HttpExchange('/{tenant}')
class Api {
  @GetExchange('/todos/{id}', { accept: 'application/vnd.todo+json' })
  @ApiOkResponse({ type: Todo })
  @ApiQuery({ name: 'done', required: false, description: 'Only these.' })
  find(
    @PathVariable('id') id: number,
    @RequestParam('done') done: boolean,
    @RequestParam('ids', { style: 'comma', type: [Number], required: true }) ids: number[],
    @RequestParam('tags', { style: 'brackets' }) tags: string[],
    @RequestParam('size', { field: 'size', default: 20 })
    @RequestHeader('x-trace', { field: 'trace' })
    options: object,
    @CookieValue('session') session: string,
  ): Promise<Todo> {
    return remote(id, done, ids, tags, options, session);
  }

  @PostExchange('/todos')
  create(@RequestBody() todo: Todo): Promise<void> {
    return remote(todo);
  }

  @PostExchange('/files/{file}')
  upload(
    @PathVariable('file', { keepSlashes: true }) file: string,
    @RequestPart('title') title: string,
    @RequestPart('content') content: Blob,
  ): Promise<void> {
    return remote(file, title, content);
  }
}

it.each(platforms)('documents routes, parameters, bodies and responses on %s', async (platform) => {
  const { app } = await connect(platform, Api, undefined, {
    settings: { pathVariables: { tenant: 'a' } },
  });
  const { paths, components } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
  const todo = { schema: { $ref: '#/components/schemas/Todo' } };
  const string = { type: 'string' };

  expect(Object.keys(paths).sort()).toEqual([
    '/{tenant}/files/{path}',
    '/{tenant}/todos',
    '/{tenant}/todos/{id}',
  ]);
  expect(Object.keys(components.schemas)).toEqual(['Todo']);
  const find = paths['/{tenant}/todos/{id}'].get;
  expect(find.operationId).toBe('Controller_find');
  expect(find.responses[200].content).toEqual({ 'application/vnd.todo+json': todo });
  expect(find.parameters.sort((a, b) => a.name.localeCompare(b.name))).toEqual([
    {
      name: 'done',
      in: 'query',
      required: false,
      description: 'Only these.',
      schema: { type: 'boolean' },
    },
    { name: 'id', in: 'path', required: true, schema: { type: 'number' } },
    {
      name: 'ids',
      in: 'query',
      required: true,
      style: 'form',
      explode: false,
      schema: { type: 'array', items: { type: 'number' } },
    },
    { name: 'session', in: 'cookie', required: false, schema: string },
    { name: 'size', in: 'query', required: false, schema: { type: 'number', default: 20 } },
    { name: 'tags[]', in: 'query', required: false, schema: { type: 'array', items: string } },
    { name: 'tenant', in: 'path', required: true, schema: string },
    { name: 'x-trace', in: 'header', required: false, schema: string },
  ]);
  expect(paths['/{tenant}/todos'].post.requestBody.content).toEqual({ 'application/json': todo });
  const upload = paths['/{tenant}/files/{path}'].post;
  expect(upload.parameters.map(({ name }) => name).sort()).toEqual(['path', 'tenant']);
  expect(upload.requestBody.content['multipart/form-data'].schema.properties).toEqual({
    title: string,
    content: { type: 'string', format: 'binary' },
  });
});

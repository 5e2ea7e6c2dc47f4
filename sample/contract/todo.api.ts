import { ApiCreatedResponse, ApiNotFoundResponse, ApiOkResponse } from '@nestjs/swagger';
import {
  CoApi,
  GetExchange,
  HttpExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestParam,
} from 'nestjs-coapi';
import { NewTodo, Todo, TodoList } from './todo.dto.js';

/** Everybody's todos, with Promises. The provider extends this class, and the consumer injects it. */
@CoApi({ serviceId: 'todo-service' })
@HttpExchange('/todos')
export abstract class TodoApi {
  @GetExchange()
  @ApiOkResponse({ type: TodoList })
  list(@RequestParam('done') done?: boolean): Promise<TodoList> {
    return remote(done);
  }

  @GetExchange('/{id}')
  @ApiOkResponse({ type: Todo })
  @ApiNotFoundResponse({ description: 'There is no such todo.' })
  find(@PathVariable('id') id: number): Promise<Todo> {
    return remote(id);
  }

  @PostExchange({ contentType: 'application/json' })
  @ApiCreatedResponse({ type: Todo })
  create(@RequestBody() todo: NewTodo): Promise<Todo> {
    return remote(todo);
  }
}

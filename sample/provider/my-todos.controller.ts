import { ApiBearerAuth } from '@nestjs/swagger';
import { ExchangeController } from 'nestjs-coapi';
import { Observable, of } from 'rxjs';
import { MyTodosApi } from '../contract/my-todos.api.js';
import type { TodoList } from '../contract/todo.dto.js';
import { Caller } from './jwt.guard.js';
import { TodoService } from './todo.service.js';

@ExchangeController()
@ApiBearerAuth()
export class MyTodosController extends MyTodosApi {
  constructor(private readonly todos: TodoService) {
    super();
  }

  override list(@Caller() caller = ''): Observable<TodoList> {
    return of(this.todos.list(caller, ({ owner }) => owner === caller));
  }
}

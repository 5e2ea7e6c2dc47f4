import { Controller, Get, UseFilters } from '@nestjs/common';
import { map, type Observable } from 'rxjs';
import { MyTodosApi } from '../contract/my-todos.api.js';
import { TodoApi } from '../contract/todo.api.js';
import type { TodoList } from '../contract/todo.dto.js';
import { FailedCallFilter } from './failed-call.filter.js';

interface Summary {
  count: number;
  caller: string;
  instance: string;
}

@Controller('dashboard')
@UseFilters(FailedCallFilter)
export class DashboardController {
  constructor(
    private readonly todos: TodoApi,
    private readonly myTodos: MyTodosApi,
  ) {}

  /** In the consumer's own name. */
  @Get('open')
  async open(): Promise<Summary> {
    return summarize(await this.todos.list(false));
  }

  /** On behalf of the caller, whose token goes along by itself. */
  @Get('mine')
  mine(): Observable<Summary> {
    return this.myTodos.list().pipe(map(summarize));
  }
}

function summarize({ todos, caller, instance }: TodoList): Summary {
  return { count: todos.length, caller, instance };
}

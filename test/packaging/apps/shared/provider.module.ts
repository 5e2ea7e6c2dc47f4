import { Module, NotFoundException, UseGuards, type ExecutionContext } from '@nestjs/common';
import { ExchangeController } from 'nestjs-coapi';
import { from, Observable } from 'rxjs';
import { TodoApi, type Todo } from './todo.api.js';

function canActivate(context: ExecutionContext): boolean {
  const { headers } = context.switchToHttp().getRequest();
  return headers['x-tenant'] === 'acme' && headers.authorization === 'Bearer secret';
}

@ExchangeController()
@UseGuards({ canActivate })
class TodoController extends TodoApi {
  private readonly todos: Todo[] = [];

  override async find(id: number): Promise<Todo> {
    const todo = this.todos.find((each) => each.id === id);
    if (!todo) throw new NotFoundException();
    return todo;
  }

  override async create(todo: Todo): Promise<Todo> {
    this.todos.push(todo);
    return todo;
  }

  override list(): Observable<Todo> {
    return from(this.todos);
  }
}

@Module({ controllers: [TodoController] })
export class ProviderModule {}

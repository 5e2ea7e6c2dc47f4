import { Injectable } from '@nestjs/common';
import { ConfigService } from '@nestjs/config';
import {
  CoApi,
  GetExchange,
  HttpExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  type ClientRequest,
  type ClientResponse,
  type ExchangeHandler,
  type ExchangeInterceptor,
} from 'nestjs-coapi';
import { Observable } from 'rxjs';

export interface Todo {
  id: number;
  title: string;
}

@Injectable()
export class TenantInterceptor implements ExchangeInterceptor {
  constructor(private readonly config: ConfigService) {}

  intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    return next(request.with({ headers: { 'x-tenant': this.config.get('tenant') } }));
  }
}

@CoApi({ name: 'TodoApi', serviceId: 'todos', interceptors: [TenantInterceptor] })
@HttpExchange('/todos')
export abstract class TodoApi {
  @GetExchange('/{id}')
  find(@PathVariable('id') id: number): Promise<Todo> {
    return remote(id);
  }

  @PostExchange()
  create(@RequestBody() todo: Todo): Promise<Todo> {
    return remote(todo);
  }

  @GetExchange({ responseType: 'items' })
  list(): Observable<Todo> {
    return remote();
  }
}

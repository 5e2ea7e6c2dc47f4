import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { map, takeLast, type Observable } from 'rxjs';
import { ROUTE, type Route } from '../routing/route.js';
import { ServerExchange } from '../server-exchange.js';
import { ResponseWriter } from './response.writer.js';
import { streamResponse } from './stream.responder.js';

/** The outermost interceptor: encodes an exchange route's result. Other routes pass through. */
export class ResponseInterceptor implements NestInterceptor {
  constructor(private readonly host: HttpAdapterHost) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const route = Reflect.getMetadata(ROUTE, context.getHandler()) as Route | undefined;
    if (!route) return next.handle();
    const http = context.switchToHttp();
    const exchange = new ServerExchange(route, http.getRequest(), http.getResponse());
    const writer = new ResponseWriter(exchange, this.host.httpAdapter);
    if (route.streams) return streamResponse(next.handle(), exchange, writer);
    return next.handle().pipe(
      takeLast(1),
      map((result) => writer.encode(result)),
    );
  }
}

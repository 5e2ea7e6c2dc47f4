import { Readable } from 'node:stream';
import {
  CallOptions,
  CoApi,
  DeleteExchange,
  GetExchange,
  HeadExchange,
  PathVariable,
  PostExchange,
  remote,
  RequestBody,
  RequestParam,
  RequestPart,
  type ResponseEntity,
  type ServerSentEvent,
} from 'nestjs-coapi';
import { Observable } from 'rxjs';

export interface Order {
  id: number;
}

@CoApi({ baseUrl: 'http://shop.invalid/v1', retry: { backoff: { delay: 1 } } })
export abstract class ShopApi {
  @GetExchange('/orders/{id}')
  find(@PathVariable('id') id: number | string, @CallOptions() options?: object): Promise<Order> {
    return remote(id, options);
  }

  @GetExchange('/orders')
  search(@RequestParam() query?: object): Observable<Order[]> {
    return remote(query);
  }

  @PostExchange('/orders')
  create(@RequestBody() body: unknown): Promise<Order> {
    return remote(body);
  }

  @PostExchange('/orders', { contentType: 'application/x-ndjson' })
  createAll(@RequestBody() orders: AsyncIterable<Order>): Promise<void> {
    return remote(orders);
  }

  @PostExchange('/scans')
  upload(@RequestPart('note') note: string, @RequestPart('scan') scan: Blob): Promise<void> {
    return remote(note, scan);
  }

  @DeleteExchange('/orders', { returns: 'void' })
  clear(): Promise<void> {
    return remote();
  }

  @GetExchange('/auto')
  auto(): Promise<unknown> {
    return remote();
  }

  @GetExchange('/json', { responseType: 'json' })
  json(): Promise<unknown> {
    return remote();
  }

  @GetExchange('/text', { responseType: 'text' })
  text(): Promise<string> {
    return remote();
  }

  @GetExchange('/bytes', { responseType: 'bytes' })
  bytes(): Promise<Buffer> {
    return remote();
  }

  @GetExchange('/entity', { returns: 'entity' })
  entity(): Promise<ResponseEntity<Order>> {
    return remote();
  }

  @HeadExchange('/orders', { returns: 'headers' })
  head(): Promise<Record<string, string>> {
    return remote();
  }

  @GetExchange('/items', { responseType: 'items' })
  items(): Promise<AsyncIterable<Order>> {
    return remote();
  }

  @GetExchange('/items', { responseType: 'items' })
  watch(): Observable<Order> {
    return remote();
  }

  @GetExchange('/events', { responseType: 'events' })
  events(): Observable<ServerSentEvent> {
    return remote();
  }

  @GetExchange('/file', { responseType: 'stream', returns: 'entity' })
  download(): Promise<ResponseEntity<Readable>> {
    return remote();
  }

  first(): Promise<Order> {
    return this.find(1);
  }
}

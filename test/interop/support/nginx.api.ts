import {
  CallOptions,
  GetExchange,
  PostExchange,
  remote,
  RequestBody,
  RequestHeader,
} from 'nestjs-coapi';

export class NginxApi {
  @PostExchange('/about')
  aboutPost(@RequestBody() body): Promise<any> {
    return remote(body);
  }

  @GetExchange('/about')
  about(@CallOptions() options?): Promise<any> {
    return remote(options);
  }

  @GetExchange('/files/items.json', { returns: 'entity', acceptStatus: [304] })
  file(@RequestHeader() headers?): Promise<any> {
    return remote(headers);
  }

  @GetExchange('/files/items.json', { responseType: 'items' })
  items(): Promise<AsyncIterable<any>> {
    return remote();
  }

  @PostExchange('/upload')
  upload(@RequestBody() body): Promise<any> {
    return remote(body);
  }
}

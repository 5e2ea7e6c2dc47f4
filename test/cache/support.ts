import {
  CallOptions,
  CoApi,
  GetExchange,
  HttpExchange,
  HttpMethod,
  PathVariable,
  remote,
} from 'nestjs-coapi';
import { clientOf } from '../support/app.js';
import { json, startServer } from '../support/server.js';

@CoApi({ name: 'Prices' })
export abstract class PricesApi {
  @GetExchange('/prices/{id}')
  get(@PathVariable('id', { default: 'a' }) id?, @CallOptions() options?): Promise<any> {
    return remote(id, options);
  }

  @GetExchange('/prices/a', { returns: 'entity' })
  entity(): Promise<any> {
    return remote();
  }

  @GetExchange('/prices/a', { cache: false })
  fresh(): Promise<any> {
    return remote();
  }

  @HttpExchange('/prices/{id}')
  send(@HttpMethod() method: string, @PathVariable('id', { default: 'a' }) id?): Promise<any> {
    return remote(method, id);
  }
}

/** Answers with the request's number, and no `Date`, which a stopped clock would contradict. */
export const counting =
  (headers, status = 200) =>
  (_request, response, count) => {
    response.sendDate = false;
    json(response, count, status, typeof headers === 'string' ? control(headers) : headers);
  };

export const control = (value) => ({ 'cache-control': value });

export async function cached(handler, settings?) {
  const server = await startServer(handler);
  const connect = (more?) =>
    clientOf(PricesApi, { baseUrl: server.url, cache: true, retry: false, ...settings, ...more });
  return { server, api: connect(), connect };
}

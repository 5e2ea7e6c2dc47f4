import { GetExchange, HttpExchange, PostExchange } from '../../contract/exchange.decorators.js';
import { PathVariable, RequestHeader, RequestParam } from '../../contract/parameter.decorators.js';
import { remote } from '../../contract/remote.js';
import type { Credentials } from '../registry/registry-server.js';

/** An instance as Nacos lists it. */
export interface NacosInstance {
  ip: string;
  port?: number;
  weight?: number;
  healthy?: boolean;
  enabled?: boolean;
  metadata?: unknown;
}

/** The part of Nacos's Open API that reads instances. Its versions differ in routes and wrapping. */
@HttpExchange({ accept: 'application/json' })
export abstract class NacosApi {
  @PostExchange('/{route}/login', { contentType: 'application/x-www-form-urlencoded' })
  login(
    @PathVariable('route', { keepSlashes: true }) route: string,
    @RequestParam() credentials: Credentials,
  ): Promise<{ accessToken?: unknown } | undefined> {
    return remote(route, credentials);
  }

  @GetExchange('/{route}/ns/instance/list')
  instances(
    @PathVariable('route', { keepSlashes: true }) route: string,
    @RequestParam() query: Record<string, string | undefined>,
    @RequestHeader('authorization') authorization?: string,
  ): Promise<{ hosts?: unknown; data?: unknown; code?: unknown; message?: unknown } | undefined> {
    return remote(route, query, authorization);
  }
}

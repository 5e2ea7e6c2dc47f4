import { GetExchange } from '../../contract/exchange.decorators.js';
import { PathVariable, RequestParam } from '../../contract/parameter.decorators.js';
import { remote } from '../../contract/remote.js';
import type { ResponseEntity } from '../../contract/response-entity.js';

interface Placed {
  Address?: string;
  Locality?: { Zone?: string } | null;
}

/** An instance as Consul lists it. */
export interface ConsulEntry {
  Node?: Placed & { Node?: string };
  Service?: Placed & {
    ID?: string;
    Tags?: string[] | null;
    Port?: number;
    Meta?: unknown;
    Weights?: { Passing?: number };
  };
}

/** What narrows a list. */
export interface ConsulQuery {
  passing: boolean;
  dc?: string;
  ns?: string;
  partition?: string;
}

/** The part of Consul's HTTP API that reads instances. */
export abstract class ConsulApi {
  @GetExchange('/v1/health/service/{name}', { accept: 'application/json', returns: 'entity' })
  health(
    @PathVariable('name') name: string,
    @RequestParam() query: ConsulQuery,
  ): Promise<ResponseEntity<unknown>> {
    return remote(name, query);
  }
}

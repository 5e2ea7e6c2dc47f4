import { GetExchange, HttpExchange } from '../../contract/exchange.decorators.js';
import { PathVariable } from '../../contract/parameter.decorators.js';
import { remote } from '../../contract/remote.js';
import type { ResponseEntity } from '../../contract/response-entity.js';

interface EurekaPort {
  $?: number | string;
  '@enabled'?: boolean | string;
}

/** An instance as Eureka lists it. */
export interface EurekaInstance {
  status: string;
  instanceId?: string;
  hostName?: string;
  ipAddr?: string;
  port?: EurekaPort;
  securePort?: EurekaPort;
  metadata?: unknown;
  dataCenterInfo?: { metadata?: unknown };
}

/** Older servers write a list of one as that one. */
type OneOrMany<T> = T | T[];

/** An application as Eureka lists it. */
export interface EurekaApplication {
  instance?: OneOrMany<EurekaInstance>;
}

/** The part of Eureka's REST API that reads instances. */
@HttpExchange({ accept: 'application/json' })
export abstract class EurekaApi {
  @GetExchange('/apps/{name}', { returns: 'entity', acceptStatus: [404] })
  application(
    @PathVariable('name') name: string,
  ): Promise<ResponseEntity<{ application?: EurekaApplication } | undefined>> {
    return remote(name);
  }

  @GetExchange('/vips/{address}')
  virtualHost(
    @PathVariable('address') address: string,
  ): Promise<{ applications?: { application?: OneOrMany<EurekaApplication> } } | undefined> {
    return remote(address);
  }
}

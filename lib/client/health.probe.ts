import { GetExchange } from '../contract/exchange.decorators.js';
import { CallOptions, RequestUrl } from '../contract/parameter.decorators.js';
import { remote } from '../contract/remote.js';
import type { ResponseEntity } from '../contract/response-entity.js';
import { CoApiResponseError } from '../errors/response.error.js';
import type { ResolvedClientSettings } from '../settings/client.settings.js';
import type { AssemblyContext } from './assembly.context.js';
import type { BalancingSource } from './balancing.assembly.js';

abstract class HealthCheck {
  @GetExchange({ returns: 'entity', responseType: 'bytes', retry: false })
  check(@RequestUrl() url: string, @CallOptions() options: CallOptions): Promise<ResponseEntity> {
    return remote(url, options);
  }
}

/** Asks instances for their health, over the connection settings that `settingsFor` gives a service. */
export function createHealthProbe(
  context: AssemblyContext,
  settingsFor: (serviceId: string) => ResolvedClientSettings,
): BalancingSource['probe'] {
  const checks = new Map<ResolvedClientSettings, HealthCheck>();
  return async (serviceId, url, timeout) => {
    const like = settingsFor(serviceId);
    if (!checks.has(like))
      checks.set(like, context.internalClient(HealthCheck, { maxRedirects: 0 }, like));
    try {
      return (await checks.get(like)!.check(url, { timeout })).status;
    } catch (error) {
      if (error instanceof CoApiResponseError) return error.status;
      throw error;
    }
  };
}

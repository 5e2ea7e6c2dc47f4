import { CoApiError } from '../../errors/coapi.error.js';
import type { LoadBalancerStrategy } from '../load-balancer.strategy.js';
import type { Strategy } from './picker.js';

/** Adapts a user's strategy, which the injector may not have built yet. */
export function ownStrategy(
  serviceId: string,
  strategy: { readonly value: LoadBalancerStrategy },
): Strategy {
  return (members) => {
    const instances = Object.freeze(members.map((member) => member.instance));
    const byUrl = new Map(members.map((member) => [member.instance.url, member]));
    return (request) => {
      const member = byUrl.get(strategy.value.choose(instances, { serviceId, request })?.url);
      if (member) return member;
      throw new CoApiError(
        `The strategy of service ${serviceId} chose no instance. ` +
          'Its choose() must return one of the instances that it is given, and not a promise.',
      );
    };
  };
}

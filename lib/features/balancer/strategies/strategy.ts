import { CoApiError } from '../../../errors/coapi-error.js';
import type { ClientRequest } from '../../../http/client-request.js';
import type { Member } from '../instance-pool.js';
import type { LoadBalancerStrategy } from '../service-instance.js';

/** Picks from one fixed list, in a time that does not depend on its length. */
export type Picker = (request: ClientRequest | undefined) => Member;

/** Prepares a picker for a list that is not empty. A rotation goes on from `turn`. */
export type Strategy = (members: readonly Member[], turn: number) => Picker;

export function randomIndex(length: number): number {
  return Math.floor(Math.random() * length);
}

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

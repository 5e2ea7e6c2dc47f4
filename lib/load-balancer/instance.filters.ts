import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import type { BalancingOptions } from './balancing.settings.js';
import type { Member } from './member.js';

/** Narrows a list by hint, then zone, then subset. A step that would leave nothing is skipped. */
export type InstanceFilter = (members: readonly Member[], hint?: string) => readonly Member[];

export function instanceFilter({ zone, subset }: BalancingOptions): InstanceFilter {
  const ownZone = zone?.toLowerCase();
  const { size = 100, instanceId = hostname() } = subset || {};
  return (members, hint) => {
    if (hint) members = prefer(members, (member) => member.instance.metadata.hint === hint);
    if (ownZone) {
      members = prefer(members, (member) => member.instance.zone?.toLowerCase() === ownZone);
    }
    return subset && members.length > size ? subsetOf(members, size, instanceId) : members;
  };
}

function prefer(members: readonly Member[], test: (member: Member) => boolean): readonly Member[] {
  const preferred = members.filter(test);
  return preferred.length > 0 ? preferred : members;
}

/** Rendezvous hashing: an instance that comes or goes changes at most one place of the subset. */
function subsetOf(members: readonly Member[], size: number, instanceId: string): Member[] {
  const rank = (member: Member): number =>
    (member.rank ??= createHash('sha256')
      .update(`${instanceId} ${member.instance.url}`)
      .digest()
      .readUIntBE(0, 6));
  return members.toSorted((a, b) => rank(a) - rank(b)).slice(0, size);
}

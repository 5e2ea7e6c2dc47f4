import type { ClientRequest } from '../../http/client-request.js';
import type { Member } from '../member.js';

/** Picks from one fixed list, in a time that does not depend on its length. */
export type Picker = (request: ClientRequest | undefined) => Member;

/** Prepares a picker for a list that is not empty. A rotation goes on from `turn`. */
export type Strategy = (members: readonly Member[], turn: number) => Picker;

export function randomIndex(length: number): number {
  return Math.floor(Math.random() * length);
}

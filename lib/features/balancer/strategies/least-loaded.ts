import type { Member } from '../instance-pool.js';
import type { Outcome } from '../outcome.js';
import { randomIndex, type Picker } from './strategy.js';

/** The part of an average that the newest attempt makes up. */
const SMOOTHING = 0.3;
/** Figures older than this, in milliseconds, are measured anew. */
const STALE_AFTER = 5000;
/** Bounds the share of calls that such measuring takes when there is little traffic. */
const LOSSES_BEFORE_REMEASURING = 20;
/** Speeds within this factor count as equal, so that noise does not send every call one way. */
const TOLERANCE = 1.5;
/** A member that always fails counts as this many times slower, on top of its own speed. */
const ERROR_PENALTY = 4;

/** The better of two members drawn at random, by requests in flight, latency and errors. */
export function leastLoaded(members: readonly Member[]): Picker {
  if (members.length === 1) return () => members[0]!;
  return () => {
    const first = randomIndex(members.length);
    const a = members[first]!;
    const b = members[(first + 1 + randomIndex(members.length - 1)) % members.length]!;
    const better = costRatio(a, b) <= 1 ? a : b;
    const worse = better === a ? b : a;
    const winner = ++worse.passedOver > LOSSES_BEFORE_REMEASURING && stale(worse) ? worse : better;
    winner.passedOver = 0;
    return winner;
  };
}

/** Updates the figures that the strategy compares. */
export function measure(member: Member, outcome: Outcome, duration: number, now: number): void {
  if (outcome === 'cancelled') return;
  const weight = now - member.measuredAt > STALE_AFTER ? 1 : SMOOTHING;
  member.measuredAt = now;
  member.errorRate += weight * ((outcome === 'success' ? 0 : 1) - member.errorRate);
  // A quick error is no sign of speed.
  if (outcome !== 'success') return;
  const latency = Math.max(duration, 0.001);
  member.latency += (member.latency === 0 ? 1 : weight) * (latency - member.latency);
}

function costRatio(a: Member, b: Member): number {
  // A member that has not been measured is taken to be as fast as the other.
  const latency = a.latency > 0 && b.latency > 0 ? a.latency / b.latency : 1;
  const slowness =
    (latency * (1 + ERROR_PENALTY * a.errorRate)) / (1 + ERROR_PENALTY * b.errorRate);
  const alike = slowness < TOLERANCE && slowness > 1 / TOLERANCE;
  return ((alike ? 1 : slowness) * load(a, b)) / load(b, a);
}

/** A member that fails at once is always idle, so its errors stand in for the other's load. */
function load(member: Member, other: Member): number {
  return 1 + member.inFlight + member.errorRate * other.inFlight;
}

function stale(member: Member): boolean {
  return member.inFlight === 0 && performance.now() - member.measuredAt > STALE_AFTER;
}

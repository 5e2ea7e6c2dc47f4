import type { Member } from '../instance-pool.js';
import type { Picker } from './strategy.js';

/** Weights that need a longer cycle are rounded to fit. */
const MAX_CYCLE = 2 ** 16;
const GOLDEN_SECTION = 0.618;

/**
 * Gives each member as many slots of a cycle as its weight, and walks the cycle in long strides
 * that visit every slot once. The shares are exact, and a heavy member's turns are spread out.
 */
export function weighted(members: readonly Member[], turn: number): Picker {
  const slots = slotCounts(members.map((member) => member.instance.weight));
  const cycle = new Uint32Array(sum(slots));
  let filled = 0;
  slots.forEach((count, index) => cycle.fill(index, filled, (filled += count)));

  let stride = Math.round(cycle.length * GOLDEN_SECTION);
  while (gcd(stride, cycle.length) !== 1) stride++;
  let position = ((turn % cycle.length) * stride) % cycle.length;
  return () => {
    const member = members[cycle[position]!]!;
    position = (position + stride) % cycle.length;
    return member;
  };
}

function slotCounts(weights: number[]): number[] {
  const heaviest = weights.reduce((a, b) => Math.max(a, b));
  if (heaviest === 0) return weights.map(() => 1);
  const scaled = (each: number[], factor: number): number[] =>
    each.map((weight) => (weight > 0 ? Math.max(1, Math.round(weight * factor)) : 0));

  if (heaviest >= 0.01 && heaviest < 2 ** 32) {
    const whole = scaled(weights, 10_000);
    const divisor = whole.reduce(gcd);
    if (sum(whole) / divisor <= MAX_CYCLE) return whole.map((count) => count / divisor);
  }
  const shares = weights.map((weight) => weight / heaviest);
  return scaled(shares, MAX_CYCLE / sum(shares));
}

function sum(numbers: number[]): number {
  return numbers.reduce((a, b) => a + b);
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

import type { StrategyName } from '../load-balancer.strategy.js';
import { leastLoaded } from './least-loaded.strategy.js';
import { randomIndex, type Strategy } from './picker.js';
import { weighted } from './weighted.strategy.js';

export const builtInStrategies: Readonly<Record<StrategyName, Strategy>> = {
  'round-robin': (members, turn) => () => members[turn++ % members.length]!,
  random: (members) => () => members[randomIndex(members.length)]!,
  weighted,
  'least-loaded': leastLoaded,
};

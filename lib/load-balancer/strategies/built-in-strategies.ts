import { leastLoaded } from '../../features/balancer/strategies/least-loaded.js';
import {
  randomIndex,
  type Strategy,
  type StrategyName,
} from '../../features/balancer/strategies/strategy.js';
import { weighted } from '../../features/balancer/strategies/weighted.js';

export const builtInStrategies: Readonly<Record<StrategyName, Strategy>> = {
  'round-robin': (members, turn) => () => members[turn++ % members.length]!,
  random: (members) => () => members[randomIndex(members.length)]!,
  weighted,
  'least-loaded': leastLoaded,
};

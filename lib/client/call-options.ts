import { InvalidValueError } from '../errors/coapi-error.js';
import { didYouMean } from '../errors/nearest-name.js';
import { entriesOf } from '../http/codec/text-value.js';
import { duration } from '../schema/leaves.js';
import type { CallChain, Chain } from './chain.js';

type Options = Record<string, unknown>;

const MAX_REMEMBERED = 8;
const MAX_DEPTH = 4;
const NOT_DATA = Symbol('not data');

/**
 * Gives the calls of one method the chains that their options ask for. Checking and merging
 * settings costs half as much as a call, and callers repeat theirs, so the latest are remembered.
 */
export class CallChains {
  readonly #remembered: { settings: unknown; chain: Chain }[] = [];
  #latest: { chain: Chain; timed: CallChain } | undefined;

  constructor(
    private readonly base: Chain,
    /** The settings that a call may give. */
    private readonly names: readonly string[],
    /** The options of the method's protocol. */
    private readonly others: readonly string[] = [],
  ) {}

  /** Throws an `InvalidValueError` for wrong options. */
  chainFor(options: Options): CallChain {
    checkNames(options, this.others.length > 0 ? [...this.names, ...this.others] : this.names);
    // What is left of a deadline differs from call to call, and no step depends on it.
    const timeout = readTimeout(options.timeout);
    let settings: Options | undefined;
    for (const name of this.names) {
      if (options[name] === undefined || (name === 'timeout' && timeout !== undefined)) continue;
      (settings ??= {})[name] = options[name];
    }
    const chain = settings ? this.#chainWith(settings) : this.base;
    if (timeout === undefined) return chain;
    const { method, limits, resultSteps, send } = chain;
    if (this.#latest?.chain !== chain || this.#latest.timed.limits.timeout !== timeout)
      this.#latest = {
        chain,
        timed: { method, limits: { ...limits, timeout }, resultSteps, send },
      };
    return this.#latest.timed;
  }

  #chainWith(given: Options): Chain {
    for (const { settings, chain } of this.#remembered) if (isSame(settings, given)) return chain;
    // A user's feature is promised a step for each call that gives its option.
    const settings = this.base.hasOwnFeature(Object.keys(given)) ? NOT_DATA : copyOf(given);
    if (settings === NOT_DATA) return this.base.forCall(given);
    const chain = this.base.forCall(settings as Options);
    if (this.#remembered.unshift({ settings, chain }) > MAX_REMEMBERED) this.#remembered.pop();
    return chain;
  }
}

/** The request takes the two options that are no settings. */
function checkNames(options: Options, names: readonly string[]): void {
  const keys = isPlain(options) ? Object.keys(options) : entriesOf(options).map(([key]) => key);
  for (const key of keys) {
    if (key === 'signal' || key === 'headers' || names.includes(key)) continue;
    const hint = didYouMean(key, ['signal', ...names, 'headers']);
    throw new InvalidValueError(`${JSON.stringify(key)} is no call option.${hint}`);
  }
}

/** Nothing for a value that the reader of settings has to judge. */
function readTimeout(value: unknown): number | undefined {
  try {
    return value === undefined ? undefined : duration.parse(value);
  } catch {
    return undefined;
  }
}

function isPlain(value: unknown): value is Options {
  return (
    typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype
  );
}

/** A copy that the caller cannot change. A function or an instance may hold anything, so it is not kept. */
function copyOf(value: unknown, depth = 0): unknown {
  if (Object(value) !== value) return value;
  if (depth > MAX_DEPTH || !(Array.isArray(value) || isPlain(value))) return NOT_DATA;
  const entries = Object.entries(value).map(([key, item]) => [key, copyOf(item, depth + 1)]);
  if (entries.some(([, item]) => item === NOT_DATA)) return NOT_DATA;
  const copy = Object.fromEntries(entries) as Options;
  return Array.isArray(value) ? Object.assign(new Array(value.length), copy) : copy;
}

function isSame(copy: unknown, value: unknown): boolean {
  if (typeof copy !== 'object' || copy === null) return Object.is(copy, value);
  if (Array.isArray(copy)) {
    if (!Array.isArray(value) || value.length !== copy.length) return false;
    for (let at = 0; at < copy.length; at++) if (!isSame(copy[at], value[at])) return false;
    return true;
  }
  if (!isPlain(value)) return false;
  let others = 0;
  for (const key in value) {
    if (!Object.hasOwn(copy, key) || !isSame((copy as Options)[key], value[key])) return false;
    others++;
  }
  return others === Object.keys(copy).length;
}

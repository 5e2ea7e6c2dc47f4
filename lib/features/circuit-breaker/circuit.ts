import { channel } from 'node:diagnostics_channel';
import { CoApiUnavailableError } from '../../errors/call-errors.js';
import { logger } from '../../errors/coapi-error.js';
import type { Call, Result } from '../../http/call.js';
import type { ClientRequest } from '../../http/client-request.js';
import type { ClientResponse, ExchangeHandler } from '../../http/interceptor.js';
import { CACHE_USE } from '../cache/cache-use.js';
import { verdictOnAttempt, verdictOnCall } from './call-verdict.js';
import { FailureWindow } from './failure-window.js';

/** Published on `coapi:circuit` when a client's circuit changes its state. */
export interface CircuitMessage {
  /** The client's name. */
  readonly client: string;
  /** The new state. It is `half-open` while the trial call runs. */
  readonly state: 'open' | 'half-open' | 'closed';
}

const circuitChannel = channel('coapi:circuit');

/** The settings with their defaults. Times are milliseconds. */
export interface CircuitLimits {
  readonly failures: number;
  readonly resetAfter: number;
  readonly failureRate?: number;
  readonly window: number;
  readonly minCalls: number;
}

/** The part of an instance's share of failures that its newest attempt makes up. */
const SMOOTHING = 0.2;
/** An instance is healthy below this share, which one failure reaches. */
const HEALTHY = 0.15;

/** Refuses a client's calls for a while once too many have failed, retries and all. */
export class Circuit {
  #state: CircuitMessage['state'] = 'closed';
  #failures = 0;
  /** When an open circuit lets a trial through. */
  #trialAt = 0;
  readonly #window: FailureWindow | undefined;
  /** By instance. The balancer's own figures would include the calls of other clients. */
  readonly #failureShares = new WeakMap<object, number>();

  constructor(
    private readonly client: string,
    private readonly limits: CircuitLimits,
  ) {
    if (limits.failureRate !== undefined) this.#window = new FailureWindow(limits.window);
  }

  /** It is `half-open` as soon as a trial is due, even if no call has come to be that. */
  get state(): CircuitMessage['state'] {
    return this.#state === 'open' && Date.now() >= this.#trialAt ? 'half-open' : this.#state;
  }

  async intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    const { call } = request;
    if (request.crossOrigin) return next(request);
    call.throwIfAborted();
    let trial: boolean | undefined;
    const admit = (): void => void (trial ??= this.#admit(request));
    // The cache asks only once it needs a server, so that what it answers is neither refused nor counted.
    const use = call.get(CACHE_USE);
    if (use) Object.assign(use, { admit, circuitOpen: this.#state !== 'closed' });
    else admit();
    try {
      // An interceptor that hangs must not hold the circuit half-open.
      const response = await request.wait(next(request));
      if (trial !== undefined) this.#count(call, { response }, trial);
      return response;
    } catch (error) {
      if (trial !== undefined) this.#count(call, { error }, trial);
      throw error;
    } finally {
      // What is let in after the call is over could never end its trial.
      trial ??= false;
    }
  }

  /** Tells whether the call is the trial. Throws if it is refused. */
  #admit(request: ClientRequest): boolean {
    if (this.#state === 'closed') return false;
    if (this.#state === 'half-open' || Date.now() < this.#trialAt) {
      throw new CoApiUnavailableError(
        `the circuit is open because calls kept failing, so nothing was sent. ` +
          `A trial call is let through every ${this.limits.resetAfter} ms.`,
        request.call.describe(request),
      );
    }
    this.#enter('half-open');
    return true;
  }

  #count(call: Call, result: Result, trial: boolean): void {
    const failed = verdictOnCall(call, result);
    this.#noteInstances(call);
    if (trial) return this.#endTrial(failed);
    // A call from before the circuit opened says nothing new.
    if (failed === undefined || this.#state !== 'closed') return;
    this.#failures = failed ? this.#failures + 1 : 0;
    this.#window?.add(failed);
    const reason = failed && this.#reasonToOpen();
    if (!reason || this.#hasHealthyInstance(call)) return;
    logger.warn(`${this.client}: the circuit opened after ${reason}.`);
    this.#open();
  }

  #reasonToOpen(): string | undefined {
    const { failures, failureRate, minCalls } = this.limits;
    if (this.#failures >= failures) return `${this.#failures} failed calls in a row`;
    if (!this.#window) return undefined;
    const [failed, calls] = [this.#window.total('failures'), this.#window.total('calls')];
    const tooMany = calls >= minCalls && failed / calls >= failureRate!;
    return tooMany ? `${failed} of its last ${calls} calls failed` : undefined;
  }

  #noteInstances(call: Call): void {
    for (const attempt of call.attempts) {
      const failed = attempt.instance && verdictOnAttempt(call, attempt);
      if (failed === undefined) continue;
      const share = this.#failureShares.get(attempt.instance!.member) ?? 0;
      this.#failureShares.set(
        attempt.instance!.member,
        share + SMOOTHING * (Number(failed) - share),
      );
    }
  }

  /** While there is one, the failures are the balancer's to cure. */
  #hasHealthyInstance({ attempts }: Call): boolean {
    const isHealthy = (member: object): boolean => (this.#failureShares.get(member) ?? 0) < HEALTHY;
    return attempts.at(-1)?.instance?.pool.someInUse(isHealthy) ?? false;
  }

  #endTrial(failed: boolean | undefined): void {
    // A trial that showed nothing, such as a cancelled one, passes its turn to the next call.
    if (failed === undefined) return this.#enter('open');
    if (failed) return this.#open();
    this.#failures = 0;
    this.#window?.clear();
    logger.log(`${this.client}: the circuit closed.`);
    this.#enter('closed');
  }

  #open(): void {
    this.#trialAt = Date.now() + this.limits.resetAfter;
    this.#enter('open');
  }

  #enter(state: CircuitMessage['state']): void {
    this.#state = state;
    if (circuitChannel.hasSubscribers)
      circuitChannel.publish({ client: this.client, state } satisfies CircuitMessage);
  }
}

import { channel } from 'node:diagnostics_channel';
import type { Components } from '../../client/components.js';
import type { FeatureContext } from '../../client/feature-context.js';
import { defineFeature } from '../../client/feature.js';
import { CoApiUnavailableError } from '../../errors/call-errors.js';
import { logger } from '../../errors/coapi-error.js';
import type { Call } from '../../http/call.js';
import type { ClientRequest } from '../../http/client-request.js';
import type { ClientResponse, ExchangeHandler } from '../../http/interceptor.js';
import { duration, integer, type Duration } from '../../schema/leaves.js';
import { section } from '../../schema/schema.js';
import { isRemoteFailure } from '../../transport/transport-failure.js';

/** When a client stops calling a service that keeps failing. */
export interface CircuitBreakerSettings {
  /** Failed calls in a row that open the circuit. Default 5. */
  failures?: number;
  /** How long calls are refused before one is let through as a trial. Default `30s`. */
  resetAfter?: Duration;
}

declare module '../../client/client-settings.js' {
  interface ClientSettings {
    /** Off by default. */
    circuitBreaker?: boolean | CircuitBreakerSettings;
  }
}

/** Published on `coapi:circuit` when a client's circuit changes its state. */
export interface CircuitMessage {
  /** The client's name. */
  readonly client: string;
  /** The new state. It is `half-open` while the trial call runs. */
  readonly state: 'open' | 'half-open' | 'closed';
}

const circuitChannel = channel('coapi:circuit');

/** By the client's components, which all its contexts share. */
const circuits = new WeakMap<Components, Circuit>();

/** The state of a client's circuit, if it has one. */
export function circuitStateOf(context: FeatureContext): CircuitMessage['state'] | undefined {
  return circuits.get(context.components)?.state;
}

/** One circuit for all methods of a client. */
export const circuitBreaker = defineFeature({
  key: 'circuitBreaker',
  schema: section<CircuitBreakerSettings>()(
    { failures: integer(1), resetAfter: duration },
    { switchable: true },
  ),
  stage: 'call',
  create({ client, components }, settings) {
    const circuit = new Circuit(client, { failures: 5, resetAfter: 30_000, ...settings });
    circuits.set(components, circuit);
    return () => (request, next) => circuit.intercept(request, next);
  },
});

/** Refuses a client's calls for a while once several in a row have failed, retries and all. */
class Circuit {
  #state: CircuitMessage['state'] = 'closed';
  #failures = 0;
  /** When an open circuit lets a trial through. */
  #trialAt = 0;

  constructor(
    private readonly client: string,
    private readonly settings: { failures: number; resetAfter: number },
  ) {}

  /** It is `half-open` as soon as a trial is due, even if no call has come to be that. */
  get state(): CircuitMessage['state'] {
    return this.#state === 'open' && Date.now() >= this.#trialAt ? 'half-open' : this.#state;
  }

  async intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    const { call } = request;
    if (request.crossOrigin) return next(request);
    call.throwIfAborted();
    const trial = this.#state !== 'closed';
    if (this.#state === 'half-open' || (trial && Date.now() < this.#trialAt)) {
      throw new CoApiUnavailableError(
        `the circuit is open because calls kept failing, so nothing was sent. ` +
          `A trial call is let through every ${this.settings.resetAfter} ms.`,
        call.describe(request),
      );
    }
    if (trial) this.#enter('half-open');
    try {
      // An interceptor that hangs must not hold the circuit half-open.
      const response = await request.wait(next(request));
      this.#count(response.status >= 500 && !call.accepts(response.status), trial);
      return response;
    } catch (error) {
      if (showsOutage(call, error)) this.#count(true, trial);
      // A trial that showed nothing, such as a cancelled one, passes its turn to the next call.
      else if (trial) this.#enter('open');
      throw error;
    }
  }

  #count(failed: boolean, trial: boolean): void {
    // A call from before the circuit opened says nothing new.
    if (!trial && this.#state !== 'closed') return;
    this.#failures = failed ? this.#failures + 1 : 0;
    if (this.#failures >= this.settings.failures) {
      if (!trial)
        logger.warn(
          `${this.client}: the circuit opened after ${this.#failures} failed calls in a row.`,
        );
      this.#trialAt = Date.now() + this.settings.resetAfter;
      this.#enter('open');
    } else if (trial) {
      logger.log(`${this.client}: the circuit closed.`);
      this.#enter('closed');
    }
  }

  #enter(state: CircuitMessage['state']): void {
    this.#state = state;
    if (circuitChannel.hasSubscribers)
      circuitChannel.publish({ client: this.client, state } satisfies CircuitMessage);
  }
}

function showsOutage(call: Call, error: unknown): boolean {
  if (call.aborted) return call.timedOut;
  if (error instanceof CoApiUnavailableError) return call.owns(error);
  return isRemoteFailure(call, error);
}

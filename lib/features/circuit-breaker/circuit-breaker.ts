import { channel } from 'node:diagnostics_channel';
import { Logger } from '@nestjs/common';
import {
  circuitBreaker as circuitPolicy,
  CircuitState,
  ConsecutiveBreaker,
  DelegateBackoff,
  handleWhenResult,
  type CircuitBreakerPolicy,
  type IHalfOpenAfterBackoffContext,
} from 'cockatiel';
import { defineFeature } from '../../client/feature.js';
import { CoApiUnavailableError } from '../../errors/call-errors.js';
import type { Call } from '../../http/call.js';
import type { ClientRequest } from '../../http/client-request.js';
import type { ClientResponse, ExchangeHandler } from '../../http/interceptor.js';
import { duration, integer, type Duration } from '../../schema/leaves.js';
import { section } from '../../schema/schema.js';
import { isErrorOf, isRemoteFailure } from '../../transport/transport-failure.js';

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

/** One circuit for all methods of a client. */
export const circuitBreaker = defineFeature({
  key: 'circuitBreaker',
  schema: section<CircuitBreakerSettings>()(
    { failures: integer(1), resetAfter: duration },
    { switchable: true },
  ),
  stage: 'call',
  create({ client }, settings) {
    const circuit = new Circuit(client, settings!);
    return () => (request, next) => circuit.intercept(request, next);
  },
});

/** How a call ended, and what that says of the service. */
interface Verdict {
  readonly service: 'up' | 'down' | 'unknown';
  readonly response?: ClientResponse;
  readonly error?: unknown;
}

const logger = new Logger('CoApi');

/** Refuses a client's calls for a while once several in a row have failed, retries and all. */
class Circuit {
  readonly #client: string;
  readonly #failures: number;
  readonly #resetAfter: number;
  readonly #policy: CircuitBreakerPolicy;
  #state: CircuitMessage['state'] = 'closed';

  constructor(clientName: string, settings: { failures?: number; resetAfter?: number }) {
    this.#client = clientName;
    this.#failures = settings.failures ?? 5;
    this.#resetAfter = settings.resetAfter ?? 30_000;
    this.#policy = circuitPolicy(
      handleWhenResult((verdict) => (verdict as Verdict).service !== 'up'),
      {
        breaker: new ConsecutiveBreaker(this.#failures),
        // A trial that showed nothing, such as a cancelled one, passes its turn to the next call.
        halfOpenAfter: new DelegateBackoff(({ result }: IHalfOpenAfterBackoffContext) =>
          (result as { value: Verdict }).value.service === 'unknown' ? 0 : this.#resetAfter,
        ),
      },
    );
    this.#policy.onBreak(() => this.#enter('open'));
    this.#policy.onHalfOpen(() => this.#enter('half-open'));
    this.#policy.onReset(() => this.#enter('closed'));
  }

  async intercept(request: ClientRequest, next: ExchangeHandler): Promise<ClientResponse> {
    if (request.crossOrigin) return next(request);
    request.call.throwIfAborted();
    // Cockatiel would queue the call behind the trial.
    if (this.#policy.state === CircuitState.HalfOpen) throw this.#refusal(request);

    const trial = this.#policy.state === CircuitState.Open;
    let admitted = false;
    let verdict: Verdict;
    try {
      verdict = await this.#policy.execute(async () => {
        admitted = true;
        const ended = await verdictOf(request, next);
        // Cockatiel does not count what is thrown, but it would take it for a passed trial.
        if (ended.service === 'unknown' && !trial) throw ended.error;
        return ended;
      });
    } catch (error) {
      throw admitted ? error : this.#refusal(request);
    }
    if (!verdict.response) throw verdict.error;
    return verdict.response;
  }

  #refusal(request: ClientRequest): CoApiUnavailableError {
    return new CoApiUnavailableError(
      `the circuit is open because calls kept failing, so nothing was sent. ` +
        `A trial call is let through every ${this.#resetAfter} ms.`,
      request.call.describe(request),
    );
  }

  #enter(state: CircuitMessage['state']): void {
    const client = this.#client;
    if (this.#state === 'closed') {
      logger.warn(`${client}: the circuit opened after ${this.#failures} failed calls in a row.`);
    } else if (state === 'closed') {
      logger.log(`${client}: the circuit closed.`);
    }
    this.#state = state;
    if (circuitChannel.hasSubscribers) {
      circuitChannel.publish({ client, state } satisfies CircuitMessage);
    }
  }
}

/** Settles on an abort too: an interceptor that hangs must not hold the circuit half-open. */
function verdictOf(request: ClientRequest, next: ExchangeHandler): Promise<Verdict> {
  const { call } = request;
  return new Promise((resolve) => {
    const fail = (error: unknown): void =>
      resolve({ service: showsOutage(call, error) ? 'down' : 'unknown', error });
    const answer = (response: ClientResponse): void => {
      const down = response.status >= 500 && !call.accepts(response.status);
      resolve({ service: down ? 'down' : 'up', response });
    };
    call.addListener(fail);
    try {
      next(request).then(answer).catch(fail);
    } catch (error) {
      fail(error);
    }
  });
}

function showsOutage(call: Call, error: unknown): boolean {
  if (call.aborted) return call.timedOut;
  if (error instanceof CoApiUnavailableError) return isErrorOf(call, error);
  return isRemoteFailure(call, error);
}

import { defineFeature } from '../../client/feature.js';
import { asBoolean, duration, expected, type Duration } from '../../schema/leaves.js';
import { leaf } from '../../schema/schema.js';
import { budgetOf } from '../retry/retry-budget.js';
import { isIdempotent, RETRY_OPTIONS, retryPolicyOf } from '../retry/retry-options.js';
import { LatencyWindow } from './latency-window.js';
import { race } from './race.js';

declare module '../../client/client-settings.js' {
  interface ClientSettings {
    /** Sends a call that is safe to repeat a second time if it has no answer by then. `true` is the method's recent p95. */
    hedge?: boolean | Duration;
  }
}

declare module '../../contract/exchange-options.js' {
  interface ExchangeOptions {
    /** Sends a call that is safe to repeat a second time if it has no answer by then. `true` is the method's recent p95. */
    hedge?: boolean | Duration;
  }
}

const schema = leaf((value): boolean | number => {
  try {
    const setting = asBoolean(value) ?? duration.parse(value);
    // As for the timeouts, 0 is none.
    return setting || false;
  } catch {
    throw expected('true, false or a duration such as 200ms', value);
  }
});

/** Races a slow attempt against a second one. It stands inside the retry loop, and spends its budget. */
export const hedge = defineFeature({
  key: 'hedge',
  schema,
  scope: 'method',
  stage: 'call',
  create(context) {
    const budget = budgetOf(context);
    budget.shared = true;
    return (setting) => {
      const latencies = setting === true ? new LatencyWindow() : undefined;
      const delay = (): number | undefined => (setting === true ? latencies!.p95 : setting);
      return (request, next) => {
        const options = request.call.get(RETRY_OPTIONS);
        // With `retry: false`, nothing else has counted the call.
        if (!options) budget.countCall();
        const policy = retryPolicyOf(options ?? {});
        if (!request.replayable || !isIdempotent(request, policy)) return next(request);
        const pay = (): boolean => !policy.budget || budget.spend(policy.budget);
        return race(request, next, { delay, pay, latencies, policy });
      };
    };
  },
});

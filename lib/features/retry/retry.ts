import { Readable } from 'node:stream';
import { defineFeature } from '../../client/feature.js';
import type { Result } from '../../http/call.js';
import type { ClientRequest } from '../../http/client-request.js';
import type { ClientResponse, ExchangeHandler } from '../../http/interceptor.js';
import { budgetOf } from './retry-budget.js';
import { RETRY_OPTIONS, retryPolicyOf, retrySchema } from './retry-options.js';
import { RetryPlanner } from './retry-planner.js';

/** The one retry loop. */
export const retry = defineFeature({
  key: 'retry',
  schema: retrySchema,
  default: {},
  scope: 'call',
  stage: 'call',
  create(context) {
    const budget = budgetOf(context);
    return (options) => (request, next) => {
      const { call } = request;
      const earlier = call.attempts.length;
      const again = (result: Result<ClientResponse>): Promise<ClientResponse> =>
        repeat(
          request,
          next,
          result,
          new RetryPlanner(request, retryPolicyOf(options), budget, earlier),
        );
      budget.countCall();
      if (budget.shared) call.context.set(RETRY_OPTIONS, options);
      // A call that succeeds at once pays for nothing but this one step.
      return next(request).then(
        (response) =>
          call.accepts(response.status) && response.status !== 409 && !options.when
            ? response
            : again({ response }),
        (error: unknown) => again({ error }),
      );
    };
  },
});

async function repeat(
  request: ClientRequest,
  next: ExchangeHandler,
  result: Result<ClientResponse>,
  planner: RetryPlanner,
): Promise<ClientResponse> {
  for (let wait = planner.plan(result); wait !== undefined; wait = planner.plan(result)) {
    if (result.response?.body instanceof Readable) result.response.body.destroy();
    let timer: NodeJS.Timeout | undefined;
    const waited = new Promise<void>((resolve) =>
      wait ? (timer = setTimeout(resolve, wait)) : resolve(),
    );
    await request.wait(waited).finally(() => clearTimeout(timer));
    try {
      result = { response: await next(request) };
    } catch (error) {
      result = { error };
    }
  }
  if (!result.response) throw result.error;
  return result.response;
}

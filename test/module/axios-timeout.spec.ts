import { jest } from '@jest/globals';
import { deferred } from '../auth/support.js';
import { OrdersApi } from '../resilience/support.js';
import { clientOf, failureOf } from '../support/app.js';
import { fakeTimeouts } from '../support/clock.js';
import { startServer } from '../support/server.js';

test.each([
  [{ client: 200, axios: 2000 }],
  [{ client: 2000, axios: 200 }],
  [{ client: 5000, call: 200, axios: 2000 }],
  [{ client: 0, axios: 200 }],
])('of the timeouts %j, the error names the one that ran out', async ({ client, call, axios }) => {
  const arrived = deferred();
  const api = clientOf(OrdersApi, {
    baseUrl: (await startServer(arrived.resolve)).url,
    timeout: client,
    customizers: [({ defaults }) => void (defaults.timeout = axios)],
  });
  fakeTimeouts();
  const failure = failureOf(api.list({ timeout: call }));
  await arrived.promise;
  await jest.advanceTimersByTimeAsync(200);
  expect(await failure).toMatchObject({
    kind: 'timeout',
    limit: 200,
    message: expect.stringContaining('timeout of 200 ms'),
  });
});

import { clientOf } from '../support/app.js';
import { OrdersApi } from '../resilience/support.js';
import { startServer } from '../support/server.js';

test.each([
  [/gave next\(\) no request/, (_request, next) => next()],
  [/takes no url/, (request, next) => next(request.with({ url: 'http://other.invalid' }))],
  [/Encode it first/, (request, next) => next(request.with({ body: { a: 1 } }))],
])("an interceptor's mistake is named, and nothing is sent: %p", async (message, interceptor) => {
  const server = await startServer();
  const api = clientOf(OrdersApi, { baseUrl: server.url, interceptors: [interceptor] });
  await expect(api.create({})).rejects.toThrow(message);
  expect(server.requests).toEqual([]);
});

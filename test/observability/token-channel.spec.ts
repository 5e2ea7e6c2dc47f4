import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { jest } from '@jest/globals';
import { ExpirableToken, GetExchange, remote } from 'nestjs-coapi';
import { clientOf, failureOf } from '../support/app.js';
import { onCleanup } from '../support/cleanup.js';
import { startServer } from '../support/server.js';

class Api {
  @GetExchange() get(): Promise<unknown> {
    return remote();
  }
}

test('coapi:token tells of each fetch, and never of the token', async () => {
  const messages = [];
  const listener = (message) => messages.push(message);
  subscribe('coapi:token', listener);
  onCleanup(() => unsubscribe('coapi:token', listener));
  const now = jest.spyOn(Date, 'now').mockReturnValue(0);
  const getToken = jest
    .fn(async () => new ExpirableToken('SECRET', Date.now() + 100_000))
    .mockRejectedValueOnce(new Error('down'));
  const api = clientOf(Api, {
    baseUrl: (await startServer()).url,
    auth: { type: 'bearer', provider: { getToken } },
  });

  await failureOf(api.get());
  await api.get();
  await api.get();
  now.mockReturnValue(90_000);
  await api.get();

  const common = { client: 'Api', duration: expect.any(Number) };
  expect(messages).toEqual([
    { ...common, background: false, outcome: 'failure' },
    { ...common, background: false, outcome: 'success', expireAt: 100_000 },
    { ...common, background: true, outcome: 'success', expireAt: 190_000 },
  ]);
});

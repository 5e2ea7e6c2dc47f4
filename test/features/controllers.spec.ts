import { ExchangeController, GetExchange, remote } from 'nestjs-coapi';
import { serve } from '../server/platforms.js';
import { captureLogs, clientOf, startModule } from '../support/app.js';
import { stamping } from './support.js';

async function startWith(options) {
  class Contract {
    @GetExchange('/x', options) get(): Promise<unknown> {
      return remote();
    }
  }
  @ExchangeController()
  class Controller extends Contract {
    async get() {
      return { served: true };
    }
  }
  const logs = captureLogs();
  await startModule({ controllers: [Controller] });
  return { logs, Contract, Controller };
}

test("a contract with an own feature's option is served, with a warning", async () => {
  const { Contract, Controller, logs } = await startWith({ stamp: 'a', retry: 2 });
  expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
    expect.stringContaining('Controller.get: stamp has no effect on a controller.'),
  ]);
  const { url } = await serve('express', Controller);
  const { features } = stamping({ scope: 'method' });
  expect(await clientOf(Contract, { baseUrl: url }, { features }).get()).toEqual({ served: true });
});

test.each([
  ['retrun', /retrun is no option\. Did you mean (returns|retry)\?/],
  ['timout', /timout is no option\. Did you mean timeout\?/],
])('the typo %s stops a controller', async (key, message) => {
  await expect(startWith({ [key]: 1 })).rejects.toThrow(message);
});

// In each format, the entry points share one core, and a stack trace shows the names of the source.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';

for (const load of [(name) => import(name), createRequire(import.meta.url)]) {
  const [core, feature, testing] = await Promise.all(
    ['nestjs-coapi', 'nestjs-coapi/feature', 'nestjs-coapi/testing'].map((name) => load(name)),
  );
  for (const exported of [core, feature, testing])
    for (const [name, value] of Object.entries(exported))
      if (/^class\b/.test(String(value))) assert.equal(value.name, name);
  assert.equal(Object.getPrototypeOf(testing.CoApiMockError), core.CoApiError);

  class Api {
    get() {}
  }
  core.GetExchange('/x')(
    Api.prototype,
    'get',
    Object.getOwnPropertyDescriptor(Api.prototype, 'get'),
  );
  const transport = new testing.MockTransport();
  transport.on(Api, 'get').respond({ status: 402 });
  const api = core.createClient(Api, { baseUrl: 'http://shop.invalid', mode: 'sync', transport });
  const chargeCustomer = async () => await api.get();
  const { stack } = await chargeCustomer().catch((error) => error);
  assert.match(
    stack,
    /^CoApiResponseError: [^]*at #call \(.*core\.js:\d+:\d{1,2}\)[^]*chargeCustomer/,
  );
}
console.log('passed');

import { MockTransport } from 'nestjs-coapi/testing';
import { lastValueFrom, toArray } from 'rxjs';
import { clientOf } from '../support/app.js';
import { ShopApi } from './shop.api.js';

/** A client over a new mock, and `on(method)` to stub it. */
export function mockedShop(settings = {}) {
  const mock = new MockTransport();
  const shop = clientOf(ShopApi, { transport: mock, ...settings });
  return { mock, shop, on: (method) => mock.on(ShopApi, method) };
}

export const emitted = (observable) => lastValueFrom(observable.pipe(toArray()));

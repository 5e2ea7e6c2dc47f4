import { InvalidValueError } from '../../errors/invalid-value.error.js';
import type {
  ExchangeMethod,
  HttpExchangeAdapter,
  HttpExchangeAdapterFactory,
} from './http-exchange-adapter.js';

function refuseOtherKinds({ returnKind }: ExchangeMethod): void {
  if (returnKind !== 'other') return;
  throw new InvalidValueError('returns neither a Promise nor an Observable. Declare one of them.');
}

/** Makes adapters whose methods return Promises. */
export class SyncHttpExchangeAdapterFactory implements HttpExchangeAdapterFactory {
  create(): HttpExchangeAdapter {
    return {
      adapt(method) {
        refuseOtherKinds(method);
        if (method.returnKind !== 'observable') return (...args) => method.promise(args);
        throw new InvalidValueError(
          "returns an Observable, but the mode is sync. Return a Promise, or set mode to 'auto'.",
        );
      },
    };
  }
}

/** Makes adapters whose methods return Observables, unless they declare a Promise. */
export class ReactiveHttpExchangeAdapterFactory implements HttpExchangeAdapterFactory {
  create(): HttpExchangeAdapter {
    return {
      adapt(method) {
        refuseOtherKinds(method);
        if (method.returnKind === 'promise') return (...args) => method.promise(args);
        return (...args) => method.observable(args);
      },
    };
  }
}

import type { Contract } from '../contract/contract.description.js';
import { describeFailure } from '../errors/redaction.js';
import type { HttpExchangeAdapter } from './adapter/http-exchange-adapter.js';
import type { MethodInvoker } from './method.invoker.js';

/** An instance of the contract whose exchange methods make calls. Mistakes go to `problems`. */
export function createProxy(
  api: Contract,
  invokers: readonly MethodInvoker[],
  adapter: HttpExchangeAdapter,
  problems: string[],
): object {
  if (api.length > 0) {
    problems.push(
      `${api.name}: its constructor has parameters, which nothing gives a client. Remove them.`,
    );
  }
  // Constructed, so that the class's own methods find their fields.
  const proxy = (api.length > 0 ? {} : Reflect.construct(api, [])) as object;
  for (const invoker of invokers) {
    const { name, label } = invoker.method;
    try {
      Object.defineProperty(proxy, name, {
        value: adapter.adapt(invoker),
        writable: true,
        configurable: true,
      });
    } catch (error) {
      problems.push(`${label}: ${describeFailure(error)}`);
    }
  }
  return proxy;
}

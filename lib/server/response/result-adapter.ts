import { defaultIfEmpty, isObservable, map, mergeMap, of, take, type Observable } from 'rxjs';
import type { ResponseEntity } from '../../contract/exchange-options.js';
import { CoApiError } from '../../errors/coapi-error.js';
import type { ServerExchange } from '../server-exchange.js';
import { asFile } from './file-adapter.js';
import { itemsOf } from './items-adapter.js';

/**
 * Turns a controller's result into what Nest's interceptors expect: the body alone, bytes as a
 * `StreamableFile`, and a stream as an Observable of its items.
 */
export async function adaptResult(pending: unknown, exchange: ServerExchange): Promise<unknown> {
  const result = await pending;
  const { streams, method } = exchange.route;
  if (streams && method.options.returns !== 'entity') return itemsOf(result, exchange);
  if (streams) {
    const entities: Observable<unknown> = isObservable(result) ? result : of(result);
    return entities.pipe(
      take(1),
      mergeMap((entity) => {
        const body = bodyOf(entity, exchange);
        return (exchange.head?.status ?? 200) < 300 ? itemsOf(body, exchange) : of(body);
      }),
    );
  }
  const adapt = (value: unknown): unknown => asFile(bodyOf(value, exchange), exchange);
  return isObservable(result) ? result.pipe(defaultIfEmpty(undefined), map(adapt)) : adapt(result);
}

function bodyOf(result: unknown, exchange: ServerExchange): unknown {
  const { label, options } = exchange.route.method;
  if (options.returns === 'void') return undefined;
  if (options.returns === 'headers') {
    exchange.head = { headers: result as ResponseEntity['headers'] };
    return undefined;
  }
  if (options.returns !== 'entity') return result;
  const { status = 0, headers, body } = (result ?? {}) as Partial<ResponseEntity>;
  if (!Number.isInteger(status) || status < 200 || status > 599) {
    throw new CoApiError(
      `${label} has returns: 'entity', so it must return { status, headers, body }, with a status from 200 to 599.`,
    );
  }
  exchange.head = { status, headers };
  return body;
}

import { UnsupportedMediaTypeException, type NestInterceptor } from '@nestjs/common';
import { closeInStages } from '../platform/connection.js';
import { checkAccept } from '../response/negotiation.js';
import { covers, type Channel } from '../routing/route.js';
import { ServerExchange } from '../server-exchange.js';
import { ArgumentsReader } from './arguments-reader.js';
import { RequestBody } from './request-body.js';

/** A route's last interceptor: after the guards, and just before the pipes. */
export const argumentsInterceptor: NestInterceptor = {
  async intercept(context, next) {
    const exchange = ServerExchange.of(context.switchToHttp().getRequest())!;
    // Once only, though an outer interceptor may retry.
    await (exchange.arguments ??= readArguments(exchange));
    return exchange.supervise(next.handle());
  },
};

async function readArguments(exchange: ServerExchange): Promise<unknown[]> {
  const { consumes } = exchange.route;
  const body = new RequestBody(exchange);
  if (body.present && !body.consumed) closeInStages(exchange.incoming, exchange.outgoing);
  if (consumes && body.present && !covers(consumes, body.type)) {
    throw new UnsupportedMediaTypeException(`The body must be ${consumes}.`);
  }
  checkAccept(exchange);
  if (body.consumed) body.requireWhole();
  const values = await new ArgumentsReader(exchange, body).read();
  for (const channel of ['params', 'query', 'body'] as const) publish(exchange, channel, values);
  return values;
}

/** Puts converted values where `@Param()`, `@Query()` and `@Body()` find them, for the pipes. */
function publish({ route, request }: ServerExchange, channel: Channel, values: unknown[]): void {
  const slots = route.slots.filter((slot) => slot.channel === channel);
  if (slots.length === 0) return;
  const whole = slots.find(({ key }) => key === undefined);
  const holder = whole ? values[whole.index] : { ...(request[channel] as object) };
  for (const { key, index } of slots) {
    // Beside a nameless parameter, the named ones must not show among its entries.
    if (key !== undefined) define(holder as object, key, values[index], !whole);
  }
  define(request, channel, holder, true);
}

/** Not an assignment, because `query` is a getter on Express. */
function define(target: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}

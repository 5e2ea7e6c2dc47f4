import { BadRequestException, type NestInterceptor } from '@nestjs/common';
import type { ReceivedPart } from '../../http/codec/multipart-decoder.js';
import { closeInStages } from '../platform/connection.js';
import { checkAccept } from '../response/negotiation.js';
import type { Binding, Channel, Slot } from '../routing/route.js';
import { ServerExchange } from '../server-exchange.js';
import { readBody } from './body-decoder.js';
import {
  belongsTo,
  decodeFormat,
  parseCookies,
  parsePairs,
  readEntries,
  readParam,
  type Pair,
} from './params-decoder.js';
import { readVariable, splitTarget } from './path-decoder.js';
import { RequestBody } from './request-body.js';
import { cookieDecode } from './text-decoder.js';
import { convert, listAs, partsAs, type SentValue } from './value-converter.js';
import { isList, propertyType } from './value-type.js';

const PLACES: Partial<Record<string, string>> = { path: 'path variable', param: 'parameter' };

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
  if (consumes && body.present) body.requireType(consumes);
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

/** Reads from a request the arguments that a client was called with. */
class ArgumentsReader {
  private pairs?: Pair[];
  private cookies?: Map<string, string>;
  private parts?: ReceivedPart[];

  constructor(
    private readonly exchange: ServerExchange,
    private readonly body: RequestBody,
  ) {}

  async read(): Promise<unknown[]> {
    const values: unknown[] = [];
    for (const slot of this.exchange.route.slots) values[slot.index] = await this.readSlot(slot);
    return values;
  }

  private async readSlot({ bindings, defaulted }: Slot): Promise<unknown> {
    const first = bindings[0]!;
    if (!first.options.field) {
      const value = await this.readBinding(first);
      return value === undefined && !defaulted ? emptyValue(first) : value;
    }
    const fields: [string, unknown][] = [];
    for (const binding of bindings) {
      const value = await this.readBinding(binding);
      if (value !== undefined) fields.push([binding.options.field!, value]);
    }
    return Object.fromEntries(fields);
  }

  private async readBinding(binding: Binding): Promise<unknown> {
    const { kind, name, type, options } = binding;
    const { request, incoming } = this.exchange;
    const place = PLACES[kind] ?? kind;
    const where = name === undefined ? `A ${place}` : `The ${place} ${name}`;
    switch (kind) {
      case 'body':
        return readBody(this.body, binding);
      case 'part':
        this.parts ??= await this.body.parts();
        return partsAs(
          this.parts.filter((part) => part.name === name),
          type,
          where,
          this.exchange,
        );
      case 'attribute':
        return Reflect.get(request, name!) ?? Reflect.get(incoming, name!);
      case 'method':
        return incoming.method;
      case 'options':
        return { signal: this.exchange.signal };
      case 'baseUrl':
      case 'url':
        return undefined;
    }
    if (options.format) {
      const raw = { ...binding, type: String, options: { encoded: true } };
      const text = await this.readNamed(raw, name!);
      if (text !== undefined)
        return decodeFormat(convert(text, String, where) as string, binding, where);
    }
    const sent = await (name === undefined
      ? this.readRest(binding)
      : this.readNamed(binding, name));
    if (sent !== undefined) return convert(sent, type, where);
    // A copy, so that no request changes the next one's default.
    if (options.default != null) return structuredClone(options.default);
    if (options.required || kind === 'path') throw new BadRequestException(`${where} is required.`);
    return undefined;
  }

  private async readNamed(binding: Binding, name: string): Promise<SentValue | undefined> {
    const { kind, type, options } = binding;
    if (kind === 'path') return readVariable(this.exchange, name, binding);
    if (kind === 'param') return readParam(await this.readPairs(), name, options.style, type);
    if (kind === 'cookie') {
      const text = this.readCookies().get(name);
      if (text === undefined || options.encoded) return text;
      return isList(type) ? text.split(',').map(cookieDecode) : cookieDecode(text);
    }
    const { headers } = this.exchange.incoming;
    if (!Object.hasOwn(headers, name.toLowerCase())) return undefined;
    const text = [headers[name.toLowerCase()]].flat().join(', ');
    return isList(type) ? splitHeader(text) : text;
  }

  /** For a decorator with no name: whatever the named ones of its kind leave. */
  private async readRest(binding: Binding): Promise<SentValue> {
    const { method, template, form } = this.exchange.route;
    const named = method.parameters.filter(({ kind, name }) => kind === binding.kind && name);
    if (binding.kind === 'param') {
      const fixed = form ? [] : template.query.flatMap(({ literals }) => parsePairs(literals[0]!));
      const rest = (await this.readPairs()).filter(
        ([key]) =>
          !fixed.some(([name]) => name === key) &&
          !named.some(({ name, options }) => belongsTo(key, name!, options.style)),
      );
      return readEntries(rest, binding.options.style);
    }
    const fold = (name: string): string => (binding.kind === 'header' ? name.toLowerCase() : name);
    const entries = new Map<string, SentValue>();
    for (const key of this.namesOf(binding)) {
      if (named.some(({ name }) => fold(name!) === key)) continue;
      const value = await this.readNamed(
        { ...binding, type: propertyType(binding.type, key) },
        key,
      );
      if (value !== undefined) entries.set(key, value);
    }
    return entries;
  }

  private namesOf({ kind }: Binding): string[] {
    if (kind === 'header') return Object.keys(this.exchange.incoming.headers);
    if (kind === 'cookie') return [...this.readCookies().keys()];
    const { path, query } = this.exchange.route.template;
    return [path, ...query].flatMap(({ variables }) => variables);
  }

  private async readPairs(): Promise<Pair[]> {
    return (this.pairs ??= this.exchange.route.form
      ? await this.body.pairs()
      : parsePairs(splitTarget(this.exchange)[1]));
  }

  private readCookies(): Map<string, string> {
    return (this.cookies ??= parseCookies(this.exchange.incoming.headers.cookie ?? ''));
  }
}

/** A client leaves an empty list out, so a list that is missing is an empty one. */
function emptyValue({ kind, type, options }: Binding): unknown {
  if (!isList(type) || options.format === 'json' || kind === 'body' || kind === 'attribute')
    return undefined;
  return listAs(type, []);
}

/** The items of a header's list. A comma between quotes is part of its item. */
function splitHeader(text: string): string[] {
  return (text.match(/("[^"]*"|[^,])+/g) ?? []).map((item) => item.trim()).filter(Boolean);
}

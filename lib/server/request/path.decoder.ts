import { escapeRegExp } from '../routing/route-path.js';
import type { Binding } from '../routing/route.js';
import type { ServerExchange } from '../server-exchange.js';
import { formDecode, percentDecode } from './params.decoder.js';
import { isList } from './value-type.js';
import type { SentValue } from './value.converter.js';

/** The request's path and query, as they were sent. */
export function splitTarget({ request, incoming }: ServerExchange): [string, string] {
  const target = request.originalUrl ?? incoming.url ?? '';
  const mark = target.includes('?') ? target.indexOf('?') : target.length;
  return [target.slice(0, mark), target.slice(mark + 1)];
}

/** The value of a `{variable}`, in the path or in the template's own query. */
export function readVariable(
  exchange: ServerExchange,
  name: string,
  { type, options }: Pick<Binding, 'type' | 'options'>,
): SentValue | undefined {
  const inPath = exchange.route.path.names.has(name);
  if (inPath && !options.encoded && !isList(type)) return routedValue(exchange, name);
  const encoded = inPath ? fromPath(exchange, name) : fromQuery(exchange, name);
  if (encoded === undefined) return undefined;
  const decode = options.encoded ? String : inPath ? percentDecode : formDecode;
  return isList(type) ? encoded.split(',').map((item) => decode(item)) : decode(encoded);
}

function routedValue({ route, request: { params } }: ServerExchange, name: string): string {
  return [params[route.path.names.get(name)!] ?? params['*'] ?? ''].flat().join('/');
}

function fromPath(exchange: ServerExchange, name: string): string {
  const { path, template } = exchange.route;
  const routed = routedValue(exchange, name);
  const sent = path.matcher.exec(splitTarget(exchange)[0])?.[
    template.path.variables.indexOf(name) + 1
  ];
  // Guards have seen the router's value, so the text as sent is used only where it agrees.
  if (sent !== undefined && percentDecode(sent) === routed) return sent;
  return encodeURI(routed);
}

function fromQuery(exchange: ServerExchange, name: string): string | undefined {
  const pattern = exchange.route.template.query.find(({ variables }) => variables.includes(name))!;
  const literals = pattern.literals.map((text) =>
    escapeRegExp(text.replace(/[^!-~]+/g, encodeURI)),
  );
  const matcher = new RegExp(`(?:^|&)${literals.join('([^&]*)')}(?:&|$)`);
  return matcher.exec(splitTarget(exchange)[1])?.[pattern.variables.indexOf(name) + 1];
}

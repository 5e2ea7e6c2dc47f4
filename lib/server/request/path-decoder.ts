import type { Binding } from '../routing/route.js';
import type { ServerExchange } from '../server-exchange.js';
import { formDecode, percentDecode } from './text-decoder.js';
import type { SentValue } from './value-converter.js';
import { isList, splitsAtAnyComma } from './value-type.js';

/** One character of a URL, percent-encoded or not. */
const CHARACTER = /%[c-f][\da-f](?:%[89ab][\da-f])+|%[\da-f]{2}|./gisu;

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
  return isList(type)
    ? encoded.split(splitsAtAnyComma(type) ? /,|%2C/i : ',').map((item) => decode(item))
    : decode(encoded);
}

function routedValue({ route, request: { params } }: ServerExchange, name: string): string {
  const value = params[route.path.names.get(name)!] ?? params['*'] ?? '';
  return Array.isArray(value) ? value.join('/') : String(value);
}

/**
 * The text that the router's value was sent as. It is found by counting back from the path's end,
 * whatever prefix the path has: a pattern with several variables could backtrack for seconds.
 */
function fromPath(exchange: ServerExchange, name: string): string {
  const { variables, literals } = exchange.route.template.path;
  const routed = routedValue(exchange, name);
  const next = variables.indexOf(name) + 1;
  const laterValues = variables.slice(next).map((each) => routedValue(exchange, each));
  const laterLiterals = literals.slice(next).join('').match(CHARACTER) ?? [];
  const after = laterLiterals.length + [...laterValues.join('')].length;
  const path = splitTarget(exchange)[0].match(CHARACTER) ?? [];
  // A router may ignore a slash at the end, of the path or of the template.
  for (const slash of [0, 1, -1]) {
    const end = path.length - after - slash;
    const sent = path.slice(Math.max(0, end - [...routed].length), end).join('');
    // Guards have seen the router's value, so the text as sent is used only where it agrees.
    if (percentDecode(sent) === routed) return sent;
  }
  return encodeURI(routed);
}

function fromQuery(exchange: ServerExchange, name: string): string | undefined {
  const pattern = exchange.route.template.query.find(({ variables }) => variables.includes(name))!;
  const literals = pattern.literals.map((text) => text.replace(/[^!-~]+/g, encodeURI));
  for (const pair of splitTarget(exchange)[1].split('&')) {
    const values = between(literals, pair);
    if (values) return values[pattern.variables.indexOf(name)];
  }
  return undefined;
}

/** What stands between the literals, if `text` has them all. An earlier value takes what it can. */
function between([first = '', ...others]: string[], text: string): string[] | undefined {
  const last = others.pop()!;
  let rest = text.slice(first.length);
  if (!text.startsWith(first) || !rest.endsWith(last)) return undefined;
  rest = rest.slice(0, rest.length - last.length);
  const values: string[] = [];
  for (const literal of others.reverse()) {
    const at = rest.lastIndexOf(literal);
    if (at < 0) return undefined;
    values.unshift(rest.slice(at + literal.length));
    rest = rest.slice(0, at);
  }
  return [rest, ...values];
}

import type { Pattern } from '../../contract/url-template.js';
import { InvalidValueError } from '../../errors/coapi-error.js';

/** A URL template's path in the syntax of each router. */
export interface RoutePath {
  /** For Express, which matches the path as it was sent. */
  readonly standard: string;
  /** For platform-node, which decodes it first. */
  readonly node: string;
  /** Missing when Fastify cannot route it. */
  readonly fastify?: string;
  /** Each variable's name in the route, by its name in the template. */
  readonly names: ReadonlyMap<string, string>;
  /** The same for two paths that match the same requests. */
  readonly shape: string;
  /** Sorts a path before those that would match its requests too. */
  readonly rank: string;
}

export function compilePath(pattern: Pattern, spans: (variable: string) => boolean): RoutePath {
  const { variables } = pattern;
  const literals = pattern.literals.map((text) => text.replace(/[^!-~]+/g, encodeURI));
  if (literals.slice(1, -1).includes('')) {
    throw new InvalidValueError('has two variables with nothing between them. Add a separator.');
  }
  if (new Set(variables).size < variables.length) {
    throw new InvalidValueError('has a variable twice in its path. Give each its own name.');
  }
  const join = (
    literal: (text: string) => string,
    variable: (name: string, next: string) => string,
  ): string =>
    literals.reduce(
      (path, text, at) => path + (at ? variable(variables[at - 1]!, text) : '') + literal(text),
      '',
    );
  const names = routeNames(variables, spans);
  const shape = join(String, (name) => (spans(name) ? '{*}' : '{}')).replace(/\/$/, '');
  const standardVariable = (name: string, next: string): string => {
    const routed = names.get(name)!;
    return (spans(name) ? '*' : ':') + (/^[\w$%]/.test(next) ? `"${routed}"` : routed);
  };
  return {
    names,
    shape,
    standard: join(escapeRoute, standardVariable),
    node: join((text) => escapeRoute(decodeLiteral(text)), standardVariable),
    fastify: /\{\*\}.|(?<!\{)\*/.test(shape)
      ? undefined
      : join(
          (text) => decodeLiteral(text).replaceAll(':', '::'),
          (name, next) =>
            spans(name) ? '*' : `:${names.get(name)}${/^[^/]/.test(next) ? '(^.+)' : ''}`,
        ),
    rank: shape.split('/').map(rankOf).join(''),
  };
}

/** Routers take identifiers only, and Nest calls a wildcard `path`. */
function routeNames(
  variables: readonly string[],
  spans: (variable: string) => boolean,
): Map<string, string> {
  const names = new Map<string, string>();
  for (const variable of variables) {
    let name = spans(variable) ? 'path' : variable.replace(/\W|^(?=\d)/g, '_');
    const taken = [...names.values(), ...variables.filter((other) => other !== variable)];
    while (taken.includes(name)) name += '_';
    names.set(variable, name);
  }
  return names;
}

function escapeRoute(text: string): string {
  return text.replace(/[()[\]{}*+!:\\]/g, '\\$&');
}

function decodeLiteral(text: string): string {
  try {
    return decodeURI(text);
  } catch {
    throw new InvalidValueError('has a stray % in its URL. Write it as %25.');
  }
}

function rankOf(segment: string): number {
  if (segment.includes('{*}')) return 3;
  if (segment === '{}') return 2;
  return segment.includes('{}') ? 1 : 0;
}

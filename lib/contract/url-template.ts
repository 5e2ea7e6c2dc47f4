import { InvalidValueError } from '../errors/coapi-error.js';

/** Text with `{variables}`: `literals` has one more element than `variables`, and surrounds them. */
export interface Pattern {
  readonly literals: readonly string[];
  readonly variables: readonly string[];
}

/** A method's URL, taken apart. */
export interface UrlTemplate {
  /** The scheme and host, when the URL is absolute. */
  readonly origin?: string;
  /** The path as written: empty, or starting with a slash. */
  readonly route: string;
  readonly path: Pattern;
  /** The `name=value` pairs after the question mark. */
  readonly query: readonly Pattern[];
  /** Those of the path and the query. */
  readonly variables: readonly string[];
}

const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^/?#]*/i;

const BALANCED = /^[^{}]*(?:\{[^{}]+\}[^{}]*)*$/;

/** Joins a class's and a method's URL with exactly one slash, and takes the result apart. */
export function parseUrlTemplate(classUrl: string, methodUrl: string): UrlTemplate {
  const urls = classUrl === '' || ORIGIN.test(methodUrl) ? [methodUrl] : [classUrl, methodUrl];
  const origin = ORIGIN.exec(urls[0]!)?.[0];
  if (origin?.includes('{')) {
    throw new InvalidValueError('has a variable in its host. Use a @BaseUrl() parameter.');
  }
  if (origin) urls[0] = urls[0]!.slice(origin.length);

  let route = '';
  const query: Pattern[] = [];
  for (const url of urls) {
    if (url.includes('#')) {
      throw new InvalidValueError(
        'has a #, and a fragment is never sent. Remove it, or write %23.',
      );
    }
    const mark = url.indexOf('?');
    const path = mark < 0 ? url : url.slice(0, mark);
    if (path) route = (route && route.replace(/\/+$/, '')) + path.replace(/^\/*/, '/');
    if (mark >= 0)
      query.push(
        ...url
          .slice(mark + 1)
          .split('&')
          .filter(Boolean)
          .map(parsePattern),
      );
  }
  const path = parsePattern(route);
  const variables = query.reduce((all, pattern) => all.concat(pattern.variables), path.variables);
  return { origin, route, path, query, variables };
}

function parsePattern(text: string): Pattern {
  if (!BALANCED.test(text)) {
    throw new InvalidValueError(
      'has a stray brace. Write a variable as {name}, a brace as %7B or %7D.',
    );
  }
  const literals: string[] = [];
  const variables: string[] = [];
  let start = 0;
  for (let open; (open = text.indexOf('{', start)) >= 0;) {
    literals.push(text.slice(start, open));
    start = text.indexOf('}', open) + 1;
    variables.push(text.slice(open + 1, start - 1));
  }
  literals.push(text.slice(start));
  return { literals, variables };
}

/** The mistakes in how a method's `@PathVariable`s meet its URL. `defaults` need no parameter. */
export function checkVariables(
  template: UrlTemplate,
  bound: readonly (string | undefined)[],
  defaults: object = {},
): string[] {
  const { variables } = template;
  const problems: string[] = [];
  for (const name of variables) {
    if (bound.includes(name) || bound.includes(undefined) || Object.hasOwn(defaults, name))
      continue;
    const cure = name.includes(':')
      ? 'A variable takes no pattern: remove it.'
      : `Add a @PathVariable('${name}') parameter.`;
    problems.push(`nothing fills {${name}} of its URL. ${cure}`);
  }
  bound.forEach((name, position) => {
    if (name === undefined) return;
    if (!variables.includes(name)) {
      problems.push(
        `its URL has no {${name}} for @PathVariable('${name}'). Add it to the URL, or use @RequestParam.`,
      );
    } else if (bound.indexOf(name) !== position) {
      problems.push(`has @PathVariable('${name}') twice. Keep one.`);
    }
  });
  return problems;
}

import { relaxed } from '../schema/leaves.js';
import { isCodeOnly, type Schema, type Section } from '../schema/schema.js';

/** A key as an env variable: `github.apiKey` is `GITHUB_API_KEY`. */
export function variableName(key: string): string {
  return key
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replace(/[\s.-]+/g, '_')
    .toUpperCase();
}

/** The env name of the setting at a path of the tree. */
export function envName(path: readonly string[]): string {
  return variableName(['coapi', ...path].join('.'));
}

/** A value that was given, and where. */
interface Given {
  readonly path: readonly string[];
  readonly origin: string;
}

/**
 * The setting at `path` of a section by its key and its env name, for messages. That name is the
 * variable's that gave it, or else is spelled like those among `given` beside it.
 */
export function settingName(
  section: Section,
  owner: string[],
  path: readonly string[],
  given: readonly Given[] = [],
): string {
  const schema = path.reduce<Schema | undefined>(
    (parent, key) => (parent?.kind === 'section' ? parent.fields[key] : undefined),
    section,
  );
  const full = [...owner, ...path];
  return `${full.join('.')} (${isCodeOnly(schema) ? 'in code' : (variableFor(path, given) ?? envName(full))})`;
}

function variableFor(path: readonly string[], given: readonly Given[]): string | undefined {
  const exact = given.find((each) => each.path.join() === path.join());
  if (exact && /^coapi[_-]\S+/i.test(exact.origin))
    return exact.origin.replace(/ \((from .*)\)$/, ', $1');
  const variables = given.filter(({ origin }) =>
    /^coapi[_-]+(clients|groups)[\w-]+$/i.test(origin),
  );
  const model =
    variables.findLast((each) => each.path[0] === path[0]) ??
    variables.findLast(({ origin }) => /^coapi[_-]+clients/i.test(origin));
  if (!model) return undefined;
  const suffix = new RegExp(
    `${[...relaxed(model.path.join(''))].map((mark) => `[_-]*${mark.replace(/\W/, '.')}`).join('')}$`,
    'i',
  );
  if (!suffix.test(model.origin)) return undefined;
  return model.origin.replace(suffix, '') + envName(path).slice('COAPI'.length);
}

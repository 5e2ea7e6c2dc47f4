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

/** The setting at `path` of a section by its key and its env name, for messages. */
export function settingName(section: Section, owner: string[], path: readonly string[]): string {
  const schema = path.reduce<Schema | undefined>(
    (parent, key) => (parent?.kind === 'section' ? parent.fields[key] : undefined),
    section,
  );
  const full = [...owner, ...path];
  return `${full.join('.')} (${isCodeOnly(schema) ? 'in code' : envName(full)})`;
}

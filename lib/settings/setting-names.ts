import type { Schema } from '../schema/schema.js';
import { clientSchema } from './client-settings.js';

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

function settingName(path: readonly string[]): string {
  return `${path.join('.')} (${envName(path)})`;
}

/** A client's setting by its key and its env name, for messages. */
export function clientSettingName(client: string, path: readonly string[]): string {
  const schema = path.reduce<Schema | undefined>(
    (parent, key) => (parent?.kind === 'section' ? parent.fields[key] : undefined),
    clientSchema,
  );
  const full = ['clients', client, ...path];
  return schema?.kind === 'leaf' && schema.codeOnly
    ? `${full.join('.')} (in code)`
    : settingName(full);
}

/** A service's setting by its key and its env name, for messages. */
export function serviceSettingName(serviceId: string, path: readonly string[]): string {
  return settingName(['services', serviceId, ...path]);
}

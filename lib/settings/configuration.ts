import { relaxed } from './schema/leaves.js';

/** Reads a key of the loaded configuration or of the environment, as `ConfigService.get` does. */
export type ConfigReader = (key: string) => unknown;

/** The configuration at one moment, with env values as people meant them. */
export class Configuration {
  #variables: Map<string, string> | undefined;

  constructor(private readonly read: ConfigReader) {}

  /** The loaded settings tree. */
  get tree(): unknown {
    return this.read('coapi');
  }

  /** The value of a placeholder's key: `github.url`, then `GITHUB_URL` in any spelling. */
  get(key: string): unknown {
    const variable = key
      .replace(/([a-z\d])([A-Z])/g, '$1_$2')
      .replace(/[.-]/g, '_')
      .toUpperCase();
    const value = this.#value(key) ?? this.#value(variable);
    if (value !== undefined) return value;
    this.#variables ??= new Map(Object.keys(process.env).map((name) => [relaxed(name), name]));
    const spelling = this.#variables.get(relaxed(key));
    return spelling === undefined ? undefined : this.#value(spelling);
  }

  /** The `COAPI_*` variables that have a value, by name. */
  variables(): [name: string, value: unknown][] {
    return Object.keys(process.env)
      .filter((name) => /^\s*coapi[_-]/i.test(name))
      .sort()
      .map((name): [string, unknown] => [name.trim(), this.#value(name) ?? tidy(process.env[name])])
      .filter(([, value]) => value !== undefined);
  }

  #value(key: string): unknown {
    const value = this.read(key);
    return typeof value === 'string' ? tidy(value) : (value ?? undefined);
  }
}

/** Not every loader of env files removes quotes, carriage returns and stray spaces. Empty is unset. */
function tidy(value: string | undefined): string | undefined {
  return (
    value
      ?.trim()
      .replace(/^(["'])((?:(?!\1).)*)\1$/s, '$2')
      .trim() || undefined
  );
}

import { readdirSync, readFileSync, statSync } from 'node:fs';
import { parseEnv } from 'node:util';

/** `.env`, `.env.production`, `app.env`: ConfigModule does not tell which files it has read. */
const ENV_FILE = /^\.env(\.[a-z]+){0,2}$|\.env$/i;

/** Why the env files here have no effect, where that can be seen. `problems` are those of start-up. */
export function checkEnvFiles(problems: readonly string[] = []): string[] {
  const names = unlessUnreadable(() => readdirSync('.')) ?? [];
  return names
    .filter((name) => ENV_FILE.test(name))
    .flatMap((name) => {
      // Secret managers serve env files as named pipes, which a second reader would wait on for ever.
      const bytes = unlessUnreadable(() => statSync(name).isFile() && readFileSync(name));
      if (!bytes) return [];
      // Env parsers find nothing in UTF-16, and do not say so.
      if (bytes.subarray(0, 4).includes(0)) {
        return [
          `${name} is saved as UTF-16, so none of its variables can be read. Save it as UTF-8.`,
        ];
      }
      return name === '.env' ? checkLoaded(bytes.toString(), problems) : [];
    });
}

function checkLoaded(text: string, problems: readonly string[]): string[] {
  const mentioned = new Set(problems.join(' ').split(/\W+/));
  const unloaded = Object.entries(parseEnv(text))
    .filter(([name, value]) => value && /^\w+$/.test(name) && process.env[name] === undefined)
    .map(([name]) => name)
    .filter((name) => name.startsWith('COAPI_') || mentioned.has(name))
    .sort();
  if (unloaded.length === 0) return [];
  return [
    `.env has ${unloaded.join(', ')}, but the environment does not. If the file is meant to count, ` +
      'import ConfigModule.forRoot(), and let its `validate` keep unknown names.',
  ];
}

function unlessUnreadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

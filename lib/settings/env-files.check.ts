import { readdirSync, readFileSync, statSync } from 'node:fs';

/** `.env`, `.env.production`, `app.env`: ConfigModule does not tell which files it has read. */
const ENV_FILE = /^\.env(\.[a-z]+){0,2}$|\.env$/i;

/** Warnings for the env files here that are saved as UTF-16, in which env parsers find nothing and do not say so. */
export function checkEnvFiles(): string[] {
  return (unlessUnreadable(() => readdirSync('.')) ?? [])
    .filter((name) => ENV_FILE.test(name) && unlessUnreadable(() => isWide(name)))
    .map(
      (name) =>
        `${name} is saved as UTF-16, so none of its variables can be read. Save it as UTF-8.`,
    );
}

function isWide(name: string): boolean {
  // Secret managers serve env files as named pipes, which a second reader would wait on for ever.
  return statSync(name).isFile() && readFileSync(name).subarray(0, 4).includes(0);
}

function unlessUnreadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

import { pathToFileURL } from 'node:url';
import { loadedApis } from '../client/coapi-decorator.js';
import type { Contract } from '../contract/contract.js';
import { logger } from '../errors/coapi-error.js';
import { describeFailure } from '../errors/redaction.js';
import { builtIn } from '../features/index.js';
import { Configuration } from '../settings/configuration.js';
import { SettingsTree } from '../settings/settings-tree.js';

/** The `@CoApi` classes that `scan` asks for. Mistakes go to `problems`. */
export async function scanApis(
  scan: true | readonly string[],
  problems: string[],
): Promise<Contract[]> {
  const loaded = [...loadedApis];
  // ConfigModule.forRoot may stand later in the same list of imports, and COAPI_ENABLED in its file.
  await Promise.resolve();
  const none = { origin: '', settings: {} };
  if (new SettingsTree(builtIn.schema, none, Configuration.ofEnvironment()).root.enabled === false)
    return [];
  if (scan === true) {
    if (loaded.length === 0)
      logger.warn(
        'scan found no @CoApi class that has been loaded. Import each before forRoot runs.',
      );
    return loaded;
  }

  const patterns = [scan].flat();
  const { glob } = await import('tinyglobby');
  const files = await glob(patterns, {
    absolute: true,
    ignore: ['**/*.d.ts'],
    expandDirectories: false,
  });
  if (files.length === 0 && patterns.length > 0) {
    problems.push(
      `scan found no file for ${patterns.join(', ')} in ${process.cwd()}. Point it at the compiled files.`,
    );
  }
  const found = new Set<Contract>();
  for (const file of files.sort()) {
    try {
      const exported = await load(file);
      // A CommonJS file that an ES module imports has its exports under `default`.
      for (const value of [
        ...Object.values(exported),
        ...Object.values(Object(exported.default)),
      ]) {
        if (loadedApis.has(value as Contract)) found.add(value as Contract);
      }
    } catch (error) {
      const cure = /\.[cm]?ts$/.test(file) ? '. Point it at the compiled files.' : '';
      problems.push(`scan could not load ${file}: ${describeFailure(error)}${cure}`);
    }
  }
  if (found.size === 0 && files.length > 0 && problems.length === 0)
    logger.warn(`scan found files for ${patterns.join(', ')}, but none exports a @CoApi class.`);
  return [...found];
}

/** Each build loads files the way its application does, so that both see the same classes. */
async function load(file: string): Promise<Record<string, unknown>> {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  return typeof require === 'function' ? require(file) : import(pathToFileURL(file).href);
}

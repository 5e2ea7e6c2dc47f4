import { execFileSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

/** Builds the library and the sample, each only if its source has changed. */
export function build() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const library = 'dist/cjs/package.json';
  if (modified(library) < newestSource('lib')) run('the library', 'scripts/build.js');
  const built = modified('sample/dist/provider/main.js');
  if (built < Math.max(modified(library), newestSource('sample'))) {
    run('the sample', tsc, '-p', 'sample', '--noEmitOnError');
  }
}

function run(what, ...args) {
  console.log(`Building ${what}…`);
  execFileSync(process.execPath, args, { stdio: 'inherit' });
}

function modified(path) {
  return statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? -1;
}

function newestSource(folder) {
  const sources = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.ts'));
  return Math.max(...sources.map((name) => modified(join(folder, name))));
}

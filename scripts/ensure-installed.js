// Runs `npm ci` when node_modules is missing or incomplete, so that a fresh clone needs one command.
// It may import nothing but Node's own modules.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));

// npm skips optional packages that are for another platform.
const required = Object.keys(packages).filter(
  (path) => !packages[path].optional && !packages[path].devOptional,
);
// npm writes its own lockfile into node_modules last, so an interrupted install lacks it.
const complete =
  existsSync(join(root, 'node_modules/.package-lock.json')) &&
  required.every((path) => existsSync(join(root, path, 'package.json')));

if (!complete) {
  console.error('Dependencies are missing: running `npm ci`.');
  // Through a shell, because npm is a batch file on Windows.
  const { status } = spawnSync('npm ci --include=dev --no-audit --no-fund', {
    cwd: root,
    shell: true,
    stdio: ['ignore', 2, 2],
  });
  process.exitCode = status ?? 1;
}

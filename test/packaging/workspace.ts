import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));
export const manifest = readJson(root, 'package.json');

/** The longest that one command may take. */
export const COMMAND_LIMIT = 480_000;

/** Runs a command, and gives its output. A failure holds all that it printed. */
export function run(cwd, command, ...args) {
  // `npm run -s` would hand its silence down.
  const env = { ...process.env, npm_config_loglevel: 'error', NO_COLOR: '1' };
  return new Promise((resolve, reject) => {
    const options = { cwd, env, timeout: COMMAND_LIMIT, maxBuffer: 2 ** 26 };
    execFile(command, args, options, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    ).stdin.end();
  });
}

export function install(cwd, ...packages) {
  return run(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...packages);
}

/** A temporary folder outside the checkout, where nothing resolves to the checkout's packages. */
export class Workspace {
  #folder;
  #tarball;

  path(name) {
    return join((this.#folder ??= mkdtempSync(join(tmpdir(), 'nestjs-coapi-'))), name);
  }

  /** A copy of what the package is made from, with nothing built. */
  sources(name) {
    const copy = this.path(name);
    const files = ['package.json', 'package-lock.json', 'tsconfig.json', 'tsconfig.build.json'];
    for (const entry of [
      ...files,
      '.gitignore',
      'README.md',
      'LICENSE',
      'docs',
      'lib',
      'scripts',
    ]) {
      if (existsSync(join(root, entry))) {
        cpSync(join(root, entry), join(copy, entry), { recursive: true });
      }
    }
    return copy;
  }

  /** Packed once, and from a copy: other tests may be using the checkout's dist/. */
  tarball() {
    return (this.#tarball ??= this.#pack());
  }

  /** A project with the given fixtures as its src/, and these files as JSON. */
  project(name, fixtures, files) {
    const project = this.path(name);
    mkdirSync(project);
    for (const fixture of fixtures) {
      cpSync(join(root, 'test/packaging/apps', fixture), join(project, 'src'), { recursive: true });
    }
    for (const [file, content] of Object.entries(files)) {
      writeFileSync(join(project, file), JSON.stringify(content));
    }
    return project;
  }

  remove() {
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true });
  }

  async #pack() {
    const copy = this.sources('package');
    symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');
    await run(copy, 'npm', 'pack');
    return join(copy, `${manifest.name}-${manifest.version}.tgz`);
  }
}

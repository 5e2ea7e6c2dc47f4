import {
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { GenerateError, reasonOf } from './problems.js';

export interface Change {
  readonly name: string;
  readonly state: 'missing' | 'different' | 'obsolete';
  readonly text?: string;
}

/** The first line of a generated file. It has the file's name, so that a copy is the user's own. */
function markOf(name: string): string {
  const comment = name.endsWith('.ts') ? '//' : '#';
  return `${comment} ${name} is written by \`coapi generate\`. Changes to it will be lost.\n`;
}

/** What it takes to make the directory hold these files, and no other generated one. */
export function findChanges(directory: string, files: ReadonlyMap<string, string>): Change[] {
  return inDirectory(directory, () => {
    const changes: Change[] = [];
    for (const [name, code] of files) {
      const text = `${markOf(name)}${name.endsWith('.ts') ? '/* eslint-disable */\n' : ''}\n${code}\n`;
      const path = join(directory, name);
      const current = generatedText(directory, name);
      if (current === undefined && lstatSync(path, { throwIfNoEntry: false })) {
        // The code does not need the example, so the user's own stays.
        if (!name.endsWith('.ts')) continue;
        throw new GenerateError(
          `${path} was not written by this command, which would replace it. Move it, or choose another --out.`,
        );
      }
      if (current !== text) changes.push({ name, text, state: current ? 'different' : 'missing' });
    }
    for (const name of existsSync(directory) ? readdirSync(directory).sort() : []) {
      if (!name.endsWith('.ts') || files.has(name)) continue;
      if (generatedText(directory, name)) changes.push({ name, state: 'obsolete' });
    }
    return changes;
  });
}

/** Writes every file aside before it replaces any, so that a full disk leaves the old ones. */
export function applyChanges(directory: string, changes: readonly Change[]): void {
  if (changes.length === 0) return;
  inDirectory(directory, () => {
    mkdirSync(directory, { recursive: true });
    const staging = mkdtempSync(join(directory, '.coapi-'));
    try {
      for (const { name, text } of changes) if (text) writeFileSync(join(staging, name), text);
      for (const { name, text } of changes) {
        if (text) renameSync(join(staging, name), join(directory, name));
        else rmSync(join(directory, name));
      }
    } finally {
      rmSync(staging, { recursive: true, force: true });
    }
  });
}

/** The text of a file that this command wrote, whatever line ends Git or an editor gave it. */
function generatedText(directory: string, name: string): string | undefined {
  const path = join(directory, name);
  if (!lstatSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
  const text = new TextDecoder().decode(readFileSync(path)).replaceAll('\r\n', '\n');
  return text.startsWith(markOf(name)) ? text : undefined;
}

function inDirectory<T>(directory: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof GenerateError) throw error;
    throw new GenerateError(`${directory} cannot hold the output: ${reasonOf(error)}.`);
  }
}

/**
 * How relative imports end in a directory. ES modules need `.js`; in a CommonJS package it compiles,
 * but Jest does not find the TypeScript file behind it.
 */
export function importExtension(directory: string): string {
  const path = resolve(directory);
  const manifest = join(path, 'package.json');
  if (!existsSync(manifest)) return dirname(path) === path ? '.js' : importExtension(dirname(path));
  try {
    const text = readFileSync(manifest, 'utf8').trimStart();
    return (JSON.parse(text) as { type?: string }).type === 'module' ? '.js' : '';
  } catch {
    return '.js';
  }
}

/** The major version of the package that a directory's files would import. */
export function majorVersion(name: string, directory: string): number | undefined {
  try {
    const require = createRequire(resolve(directory, 'index.js'));
    return parseInt((require(`${name}/package.json`) as { version: string }).version);
  } catch {
    return undefined;
  }
}

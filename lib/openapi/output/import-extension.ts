import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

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

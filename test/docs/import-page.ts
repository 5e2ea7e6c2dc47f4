import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { examplesOf, readPage, root } from './examples.js';

mkdirSync(join(root, '.cache'), { recursive: true });
export const folder = mkdtempSync(join(root, '.cache/docs-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** Runs the examples of a page, or only its part from one heading on. */
export function importPage(page, heading = '') {
  const text = readPage(`docs/${page}`);
  writeFileSync(join(folder, `${page}.ts`), examplesOf(text.slice(text.indexOf(heading))));
  return import(join(folder, `${page}.ts`));
}

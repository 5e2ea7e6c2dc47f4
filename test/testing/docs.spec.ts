import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import nock from 'nock';
import { examplesOf, readPage, root } from '../docs/examples.js';

// The examples of the page are Jest tests, and the only ones of this file: it fails without them.
mkdirSync(join(root, '.cache'), { recursive: true });
const folder = mkdtempSync(join(root, '.cache/docs-'));
try {
  writeFileSync(join(folder, 'testing.md.ts'), examplesOf(readPage('docs/testing.md')));
  await import(join(folder, 'testing.md.ts'));
} finally {
  rmSync(folder, { recursive: true });
}

// Node's http module is shared with the next test file of this process.
afterAll(() => nock.restore());

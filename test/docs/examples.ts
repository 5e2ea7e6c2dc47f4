import { readdirSync, readFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** README.md and the pages of docs/, by their path in the repository. */
export function pages() {
  const docs = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
  return ['README.md', ...docs.map((name) => `docs/${name}`)].filter((page) =>
    existsSync(join(root, page)),
  );
}

export function readPage(page) {
  return readFileSync(join(root, page), 'utf8');
}

/** The TypeScript blocks of a page as one module. Other lines are blank, so line numbers hold. */
export function examplesOf(markdown) {
  let open;
  const lines = markdown.split(/\r?\n/).map((line) => {
    const [, indent, fence, language] = /^(\s*)(`{3,})\s*(\w*)/.exec(line) ?? [];
    if (!open) {
      if (fence) open = { indent, fence, typed: language === 'ts' || language === 'typescript' };
    } else if (line.trim() === open.fence) open = undefined;
    else if (open.typed) return line.replace(open.indent, '');
    return '';
  });
  if (open) throw new Error('A code block is not closed.');
  return lines.join('\n');
}

// ESLint rules for the imports of lib/. They count imports of types too, which other plugins skip.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import ts from 'typescript';

/** The files that a source text imports or adds types to, each with its position. */
function importsOf(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({
      target: resolve(dirname(file), fileName.replace(/\.js$/, '.ts')),
      pos,
    }));
}

/** A rule that asks `check(file, target, options)` for the fault of each import. */
function importRule(check) {
  return {
    meta: { type: 'problem', schema: false },
    create: ({ filename, sourceCode, options, report }) => ({
      Program() {
        for (const { target, pos } of importsOf(filename, sourceCode.text)) {
          const message = check(filename, target, options[0]);
          if (message) report({ loc: sourceCode.getLocFromIndex(pos), message });
        }
      },
    }),
  };
}

const lib = resolve(import.meta.dirname, '../lib');
const folderOf = (file) => relative(lib, file).split(sep)[0];

const ENTRY_POINTS = ['index.ts', 'feature.ts'];

/** An entry point may import any folder. Only the `outside` folders import one, and nothing else. */
function checkLayers(file, target, { rows, outside }) {
  const [own, other] = [folderOf(file), folderOf(target)];
  const rowOf = (folder) => rows.findIndex((row) => row.includes(folder));
  if (outside.includes(own) && own !== other && !ENTRY_POINTS.includes(other))
    return `lib/${own} may import only lib/index.ts and lib/feature.ts, as a user's package would.`;
  if (own === other || own.endsWith('.ts') || outside.includes(own)) return undefined;
  if (rowOf(own) < 0) return `lib/${own} is in no row. Give it one in eslint.config.js.`;
  if (rowOf(other) >= 0 && rowOf(other) < rowOf(own)) return undefined;
  return `lib/${own} may import only from the rows above it: see CONTRIBUTING.md.`;
}

const known = new Map();

function targetsOf(file) {
  const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
  if (known.get(file)?.text !== text) known.set(file, { text, imports: importsOf(file, text) });
  return known.get(file).imports.map(({ target }) => target);
}

function checkCircles(file, first) {
  const paths = new Map([[first, [file, first]]]);
  for (const [reached, path] of paths) {
    if (reached === file)
      return `This import closes a circle: ${path.map((each) => relative(lib, each)).join(' → ')}.`;
    for (const next of targetsOf(reached)) if (!paths.has(next)) paths.set(next, [...path, next]);
  }
  return undefined;
}

export default { rules: { layers: importRule(checkLayers), circles: importRule(checkCircles) } };

// Compiles src/ into swc/ with the settings of Nest's CLI, one file at a time.
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { transformFileSync } from '@swc/core';

const jsc = {
  target: 'es2021',
  parser: { syntax: 'typescript', decorators: true, dynamicImport: true },
  transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
  keepClassNames: true,
};

mkdirSync('swc');
for (const file of readdirSync('src').filter((name) => name.endsWith('.ts'))) {
  const { code } = transformFileSync(`src/${file}`, { jsc, module: { type: 'es6' } });
  writeFileSync(`swc/${file.replace(/ts$/, 'js')}`, code);
}

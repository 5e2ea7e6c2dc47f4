// Builds dist/esm and dist/cjs from the same source.
import { execFileSync } from 'node:child_process';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const compile = (...flags) =>
  execFileSync(process.execPath, [tsc, '-p', 'tsconfig.build.json', ...flags], {
    stdio: 'inherit',
  });

rmSync('dist', { recursive: true, force: true });
compile();
// The declarations serve both formats, and the types are checked already. Checked as CommonJS,
// Axios's types would clash with the ESM ones that @nestjs/axios brings.
cpSync('dist/esm', 'dist/cjs', { recursive: true, filter: (path) => !path.endsWith('.js') });
const unchecked = ['--noCheck', '--declaration', 'false', '--stripInternal', 'false'];
compile(
  ...unchecked,
  '--module',
  'commonjs',
  '--moduleResolution',
  'bundler',
  '--outDir',
  'dist/cjs',
);
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');

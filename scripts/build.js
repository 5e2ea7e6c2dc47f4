// Builds dist/esm and dist/cjs from the same source.
import { spawnSync } from 'node:child_process';
import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

function compile(flags = []) {
  const args = [tsc, '-p', 'tsconfig.build.json', ...flags];
  const { status } = spawnSync(process.execPath, args, { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
rmSync('dist', { recursive: true, force: true });
compile();

// A feature adds its setting to the public interfaces, which the compiler sees only if something
// imports the feature's declarations.
for (const file of readdirSync('dist/esm/features', { recursive: true }).sort()) {
  const path = `features/${file.replaceAll('\\', '/')}`;
  if (
    !path.endsWith('.d.ts') ||
    !readFileSync(`dist/esm/${path}`, 'utf8').includes('declare module')
  )
    continue;
  appendFileSync('dist/esm/index.d.ts', `import './${path.replace(/d\.ts$/, 'js')}';\n`);
}

// The declarations serve both formats, and the types are checked already. Checked as CommonJS,
// Axios's types would clash with the ESM ones that @nestjs/axios brings.
cpSync('dist/esm', 'dist/cjs', { recursive: true, filter: (path) => !path.endsWith('.js') });
const unchecked = ['--noCheck', '--declaration', 'false', '--stripInternal', 'false'];
const commonJs = ['--module', 'commonjs', '--moduleResolution', 'bundler', '--outDir', 'dist/cjs'];
compile([...unchecked, ...commonJs]);
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');

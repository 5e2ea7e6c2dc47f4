// node bundle.mjs <bundler> <file>: bundles the compiled app into that one file or its folder.
import { basename, dirname } from 'node:path';
import { promisify } from 'node:util';

const [bundler, outfile] = process.argv.slice(2);
const entry = './dist/bundled.js';
/** What Nest loads only if it is installed. */
const OPTIONAL = ['@nestjs/microservices', '@nestjs/websockets'];

if (bundler === 'esbuild') {
  const esm = outfile.endsWith('.mjs');
  // Any ES bundle that holds CommonJS packages needs this, Express among them.
  const js =
    "import { createRequire as r } from 'node:module'; const require = r(import.meta.url);";
  await (
    await import('esbuild')
  ).build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    minify: true,
    platform: 'node',
    format: esm ? 'esm' : 'cjs',
    banner: esm ? { js } : {},
    external: OPTIONAL,
  });
} else {
  const { default: webpack } = await import('webpack');
  const checkResource = (request) => OPTIONAL.some((name) => request.startsWith(name));
  const stats = await promisify(webpack)({
    entry,
    mode: 'none',
    target: 'node',
    output: { path: dirname(outfile), filename: basename(outfile) },
    plugins: [new webpack.IgnorePlugin({ checkResource })],
  });
  if (stats.hasErrors()) throw new Error(stats.toString('errors-only'));
}

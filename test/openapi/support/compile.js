// Usage: compile.js <directory>... Checks each directory under `strict`, in the module format of
// its package, and writes the JavaScript beside it. It runs outside Jest, where it is much faster.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';

const ts = createRequire(import.meta.url)('typescript');
const libraryFiles = new Map();
const problems = [];

for (const directory of process.argv.slice(2)) {
  const isModule = JSON.parse(readFileSync(join(directory, 'package.json'))).type === 'module';
  const { options } = ts.convertCompilerOptionsFromJson(
    {
      target: 'ES2022',
      lib: ['ES2023'],
      types: ['node'],
      ...(isModule
        ? { module: 'NodeNext', verbatimModuleSyntax: true }
        : { module: 'CommonJS', moduleResolution: 'Bundler' }),
      strict: true,
      noUnusedLocals: true,
      noUnusedParameters: true,
      isolatedModules: true,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
      removeComments: true,
      skipLibCheck: true,
      paths: { 'nestjs-coapi': [resolve('lib/index.ts')] },
    },
    resolve('.'),
  );
  const host = ts.createCompilerHost(options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  const read = host.getSourceFile;
  host.getSourceFile = (name, ...rest) =>
    libraryFiles.get(name) ?? libraryFiles.set(name, read(name, ...rest)).get(name);

  const names = readdirSync(directory, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => join(directory, name));
  const program = ts.createProgram(names, options, host);
  for (const file of names.map((name) => program.getSourceFile(name))) {
    const found = [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ];
    problems.push(...found.map((each) => ts.formatDiagnostic(each, host)));
    program.emit(file, (name, text) => writeFileSync(name, text));
  }
}
console.log(JSON.stringify(problems));

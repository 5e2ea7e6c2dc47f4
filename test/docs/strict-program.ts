import { join } from 'node:path';
import ts from 'typescript';
import { root } from './examples.js';

/** The files as a strict Nest application compiles them. `sources` has those that are not on disk. */
export function strictProgram(files, sources = new Map()) {
  const { options } = ts.convertCompilerOptionsFromJson(
    {
      target: 'ES2023',
      lib: ['ES2024'],
      module: 'NodeNext',
      moduleDetection: 'force',
      types: ['node'],
      strict: true,
      isolatedModules: true,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
      skipLibCheck: true,
      noEmit: true,
      paths: {
        'nestjs-coapi': [join(root, 'lib/index.ts')],
        'nestjs-coapi/feature': [join(root, 'lib/feature.ts')],
        'nestjs-coapi/testing': [join(root, 'lib/testing/index.ts')],
        'nestjs-coapi/graphql': [join(root, 'lib/graphql/index.ts')],
        'nestjs-coapi/grpc': [join(root, 'lib/grpc/index.ts')],
        'nestjs-coapi/otel': [join(root, 'lib/features/telemetry/otel.ts')],
      },
    },
    root,
  );
  const host = ts.createCompilerHost(options);
  const { readFile, fileExists } = host;
  host.fileExists = (file) => sources.has(file) || fileExists(file);
  host.readFile = (file) => sources.get(file) ?? readFile(file);
  host.getCurrentDirectory = () => root;
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  return ts.createProgram(files, options, host);
}

/** The errors of one file, as `line: message`. */
export function errorsIn(program, path) {
  const file = program.getSourceFile(path);
  return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    ({ start, messageText }) => {
      const { line } = file.getLineAndCharacterOfPosition(start);
      return `${line + 1}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
    },
  );
}

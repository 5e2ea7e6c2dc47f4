import { join } from 'node:path';
import ts from 'typescript';
import { examplesOf, pages, readPage, root } from './examples.js';

const FAULTY_PAGE = `# Title

\`\`\`ts
import { createClient } from 'nestjs-coapi';
\`\`\`

\`\`\`sh
not TypeScript
\`\`\`

- In a list:

  \`\`\`ts
  createClient(class {}, { baseUrl: 1 });
  const untyped = (value) => value;
  \`\`\`
`;

const markdown = new Map([...pages().map((page) => [page, readPage(page)]), ['x.md', FAULTY_PAGE]]);
const fileOf = (page) => join(root, `${page}.ts`).replaceAll('\\', '/');
const sources = new Map([...markdown].map(([page, text]) => [fileOf(page), examplesOf(text)]));

/** One program for all pages, with the options of a strict Nest application. */
function compile() {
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
        'nestjs-coapi/testing': [join(root, 'lib/testing/index.ts')],
        'nestjs-coapi/otel': [join(root, 'lib/observability/otel/index.ts')],
      },
    },
    root,
  );
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (file) => sources.get(file) ?? readFile(file);
  host.getCurrentDirectory = () => root;
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  return ts.createProgram([...sources.keys()], options, host);
}

describe('the examples of the docs', () => {
  let program;
  beforeAll(() => void (program = compile()), 180_000);

  function errorsOf(page) {
    const file = program.getSourceFile(fileOf(page));
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
      ({ start, messageText }) => {
        const { line } = file.getLineAndCharacterOfPosition(start);
        return `${page}:${line + 1}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
      },
    );
  }

  it.each(pages())('compile in %s', (page) => expect(errorsOf(page)).toEqual([]), 180_000);

  it('are reported by page and line when they do not compile', () => {
    expect(errorsOf('x.md')).toEqual([
      expect.stringMatching(/^x\.md:14: Type 'number' is not assignable/),
      expect.stringMatching(/^x\.md:15: Parameter 'value' implicitly has an 'any' type/),
    ]);
  });
});

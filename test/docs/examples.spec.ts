import { join } from 'node:path';
import { examplesOf, pages, readPage, root } from './examples.js';
import { errorsIn, strictProgram } from './strict-program.js';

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
sources.set(fileOf('docs/users_pb'), readPage('test/grpc/users_pb.ts'));

describe('the examples of the docs', () => {
  let program;
  beforeAll(() => void (program = strictProgram([...sources.keys()], sources)), 180_000);

  const errorsOf = (page) => errorsIn(program, fileOf(page)).map((error) => `${page}:${error}`);

  it.each(pages())('compile in %s', (page) => expect(errorsOf(page)).toEqual([]), 180_000);

  it('are reported by page and line when they do not compile', () => {
    expect(errorsOf('x.md')).toEqual([
      expect.stringMatching(/^x\.md:14: Type 'number' is not assignable/),
      expect.stringMatching(/^x\.md:15: Parameter 'value' implicitly has an 'any' type/),
    ]);
  });
});

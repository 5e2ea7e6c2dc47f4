import type { Contract, GeneratedApi } from '../operations/generated-api.js';
import { typesIn } from '../types/type.js';
import { printClass } from './contract-printer.js';
import { printComment, printList, WIDTH } from './text-printer.js';
import { printDeclaration } from './type-printer.js';

const LIBRARY_TYPES = ['ResponseEntity', 'ServerSentEvent'];

/** The text of each file by its name. `extension` ends the relative imports. */
export function printFiles(api: GeneratedApi, extension: string): Map<string, string> {
  const files = new Map<string, string>();
  const models = new Set(api.models.map(({ name }) => name));
  for (const contract of api.contracts) {
    const imports = printImports(contract, models, extension);
    const blocks = [imports, printClass(contract), ...contract.types.map(printDeclaration)];
    files.set(`${contract.file}.ts`, blocks.join('\n\n'));
  }
  if (models.size > 0) files.set('models.ts', api.models.map(printDeclaration).join('\n\n'));
  files.set('index.ts', printIndex(api, extension));
  return files;
}

function printImports(
  { methods, types }: Contract,
  models: Set<string>,
  extension: string,
): string {
  const parameters = methods.flatMap((method) => method.parameters);
  const decorators = [
    ...methods.map(({ decorator }) => decorator),
    ...parameters.flatMap((parameter) => parameter.decorators),
  ];
  const roots = [
    ...[...parameters, ...types].map(({ type }) => type),
    ...methods.map(({ result }) => result),
  ];
  const used = roots
    .flatMap((root) => typesIn(root))
    .flatMap((type) => (type.kind === 'named' ? type.name : []));
  const line = (keyword: string, names: string[], from: string): string[] => {
    const sorted = [...new Set(names)].sort();
    return names.length ? [printList(`${keyword} { `, sorted, ` } from '${from}';`, WIDTH)] : [];
  };
  const library = [
    ...decorators.map(({ name }) => name),
    'remote',
    ...used.filter((name) => LIBRARY_TYPES.includes(name)).map((name) => `type ${name}`),
  ];
  return [
    ...line(
      'import type',
      used.filter((name) => name === 'Readable'),
      'node:stream',
    ),
    ...line('import', library, 'nestjs-coapi'),
    // A value import, because start-up reads the return type from the decorator metadata.
    ...line(
      'import',
      used.filter((name) => name === 'Observable'),
      'rxjs',
    ),
    ...line(
      'import type',
      used.filter((name) => models.has(name)),
      `./models${extension}`,
    ),
  ].join('\n');
}

function printIndex({ contracts, models, title }: GeneratedApi, extension: string): string {
  const imports = contracts.map(
    ({ name, file }) => `import { ${name} } from './${file}${extension}';`,
  );
  const files = [...contracts.map(({ file }) => file), ...(models.length > 0 ? ['models'] : [])];
  const names = contracts.map(({ name }) => name);
  return [
    imports.join('\n'),
    files.map((file) => `export * from './${file}${extension}';`).join('\n'),
    printComment({ paragraphs: [`The contracts of ${title}.`] }, 0) +
      printList('export const contracts = [', names, '] as const;', WIDTH),
  ]
    .filter(Boolean)
    .join('\n\n');
}

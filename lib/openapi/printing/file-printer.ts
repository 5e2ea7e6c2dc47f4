import type {
  Argument,
  Contract,
  Decorator,
  GeneratedApi,
  Method,
  TypeHint,
} from '../operations/generated-api.js';
import { typesIn } from '../types/type.js';
import { indent, printComment, printList, propertyKey, quote, WIDTH } from './text-printer.js';
import { printDeclaration, printType } from './type-printer.js';

const LIBRARY_TYPES = ['ResponseEntity', 'ServerSentEvent'];

/** The text of each file by its name. `extension` ends the relative imports. */
export function printFiles(api: GeneratedApi, extension: string): Map<string, string> {
  const files = new Map<string, string>();
  const models = api.models.map(({ name }) => name);
  for (const contract of api.contracts) {
    const imports = printImports(contract, models, extension);
    const blocks = [imports, printClass(contract), ...contract.types.map(printDeclaration)];
    files.set(`${contract.file}.ts`, blocks.join('\n\n'));
  }
  if (models.length > 0) files.set('models.ts', api.models.map(printDeclaration).join('\n\n'));
  files.set('index.ts', printIndex(api, extension));
  return files;
}

function printImports({ methods, types }: Contract, models: string[], extension: string): string {
  const parameters = methods.flatMap((method) => method.parameters);
  const decorators = [
    ...methods.map(({ decorator }) => decorator),
    ...parameters.flatMap((parameter) => parameter.decorators),
  ];
  const roots = [
    ...[...parameters, ...types].map(({ type }) => type),
    ...methods.map(({ result }) => result),
  ];
  const inner = roots.flatMap((root) => typesIn(root));
  const used = new Set(inner.flatMap((type) => (type.kind === 'named' ? type.name : [])));
  const ifUsed = (names: string[]): string[] => names.filter((name) => used.has(name));
  const line = (keyword: string, names: string[], from: string): string[] => {
    const sorted = [...new Set(names)].sort();
    return names.length ? [printList(`${keyword} { `, sorted, ` } from '${from}';`, WIDTH)] : [];
  };
  const library = [
    ...decorators.map(({ name }) => name),
    'remote',
    ...ifUsed(LIBRARY_TYPES).map((name) => `type ${name}`),
  ];
  return [
    ...line('import type', ifUsed(['Readable']), 'node:stream'),
    ...line('import', library, 'nestjs-coapi'),
    // A value import, because start-up reads the return type from the decorator metadata.
    ...line('import', ifUsed(['Observable']), 'rxjs'),
    ...line('import type', ifUsed(models), `./models${extension}`),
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

function printClass({ name, comment, methods }: Contract): string {
  const body = indent(methods.map(printMethod).join('\n\n'));
  return `${printComment(comment, 0)}export abstract class ${name} {\n${body}\n}`;
}

function printMethod({ name, comment, decorator, parameters, result }: Method): string {
  const names = parameters.map((parameter) => parameter.name);
  return [
    printComment(comment, 1) + printDecorator(decorator, WIDTH - 2),
    printList(`${name}(`, parameters.map(printArgument), `): ${printType(result, 1)} {`, WIDTH - 2),
    indent(printList('return remote(', names, ');', WIDTH - 4)),
    '}',
  ].join('\n');
}

function printArgument({ name, type, optional, decorators }: Argument): string {
  const parts = decorators.map((decorator) => printDecorator(decorator, WIDTH - 4));
  parts.push(`${name}${optional ? '?' : ''}: ${printType(type, 2)}`);
  const line = parts.join(' ');
  return decorators.length === 1 && line.length < WIDTH - 4 ? line : parts.join('\n');
}

function printDecorator({ name, text, options = {} }: Decorator, room: number): string {
  const first = text === undefined ? '' : quote(text);
  const entries = Object.entries(options).flatMap(([key, value]) => {
    if (value === undefined) return [];
    if (typeof value === 'object') return `${key}: ${printHint(value, room - key.length - 5)}`;
    return `${key}: ${typeof value === 'string' ? quote(value) : value}`;
  });
  if (entries.length === 0) return `@${name}(${first})`;
  return printList(`@${name}(${first && `${first}, `}{ `, entries, ' })', room);
}

function printHint(hint: TypeHint, room: number): string {
  if ('name' in hint) return hint.name;
  if ('item' in hint) return `[${printHint(hint.item, room - 2)}]`;
  const entries = [...hint.properties].map(([name, type]) => {
    // In a literal, a plain `__proto__` key sets the prototype.
    const key = name === '__proto__' ? `[${quote(name)}]` : propertyKey(name);
    return `${key}: ${printHint(type, room - 2)}`;
  });
  return printList('{ ', entries, ' }', room);
}

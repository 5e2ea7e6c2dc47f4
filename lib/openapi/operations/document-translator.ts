import { didYouMean } from '../../errors/nearest-name.js';
import type { DocumentNode } from '../document/document-node.js';
import { byText, camelCase, kebabCase, NameScope, pascalCase } from '../names.js';
import { printType } from '../printing/type-printer.js';
import { GenerateError, Warnings } from '../problems.js';
import { ModelRegistry } from '../types/model-registry.js';
import { hasProperties, named, type Declaration, type Type } from '../types/type.js';
import type { Contract, GeneratedApi } from './generated-api.js';
import { findOperations, serverUrls, type Operation } from './operation-finder.js';
import { translateOperation } from './operation-translator.js';
import type { TranslationContext, TranslationOptions } from './translation-context.js';

const UNTAGGED = 'default';
const LONGEST_INLINE_TYPE = 60;
/** In characters, of up to four bytes each; a file system allows 255 bytes. */
const LONGEST_FILE_NAME = 60;

interface Group {
  readonly tag: string;
  readonly name: string;
  readonly file: string;
  readonly operations: readonly Operation[];
}

export function translateDocument(
  document: DocumentNode,
  options: TranslationOptions,
): GeneratedApi {
  const warnings = new Warnings();
  for (const loss of document.losses) warnings.add(loss);
  const typeNames = NameScope.forTypes();
  const groups = groupByTag(findOperations(document, warnings), options.tags, typeNames);
  const models = new ModelRegistry(document, typeNames, warnings);
  const context = { options, models, warnings };
  const contracts = groups.map((group) => translateGroup(group, document, typeNames, context));
  if (options.tags.length === 0) {
    models.addUnused();
    for (const { key } of document.get('webhooks').members()) {
      warnings.add(`the webhook "${key}" is a request to your app, and gets no method.`);
    }
  }
  if (contracts.length === 0) warnings.add('has no operations.');
  return {
    title: document.get('info').get('title').prose() ?? 'the API',
    operations: groups.reduce((sum, { operations }) => sum + operations.length, 0),
    contracts,
    models: models.finish(),
    warnings: warnings.list(),
  };
}

/** An operation belongs to the first of its tags that is wanted. */
function groupByTag(all: Operation[], wanted: readonly string[], typeNames: NameScope): Group[] {
  const tagsOf = ({ tags }: Operation): readonly string[] => (tags.length > 0 ? tags : [UNTAGGED]);
  const known = new Set(all.flatMap(tagsOf));
  const unknown = wanted.find((tag) => !known.has(tag));
  if (unknown !== undefined) {
    throw new GenerateError(`No operation has the tag ${unknown}.${didYouMean(unknown, known)}`);
  }
  const homeOf = (operation: Operation): string | undefined =>
    tagsOf(operation).find((tag) => wanted.length === 0 || wanted.includes(tag));
  const files = NameScope.forFiles();
  // Every tag is named, so that no name depends on which of them are wanted.
  return [...known]
    .sort()
    .map((tag) => {
      const stem = pascalCase(tag, 'Tag').replace(/(?<=.)(Api|API)$/, '');
      const file = [...kebabCase(stem)].slice(0, LONGEST_FILE_NAME).join('');
      const operations = all.filter((operation) => homeOf(operation) === tag);
      return {
        tag,
        name: typeNames.claim(`${stem}Api`),
        file: `${files.claim(file)}.api`,
        operations,
      };
    })
    .filter(({ operations }) => operations.length > 0)
    .sort(byText(({ name }) => name));
}

function translateGroup(
  { tag, name, file, operations }: Group,
  document: DocumentNode,
  typeNames: NameScope,
  context: Pick<TranslationContext, 'options' | 'models' | 'warnings'>,
): Contract {
  const methodNames = NameScope.forMethods();
  const methodOf = nameMethods(operations, tag, methodNames);
  const servers = serverUrls(document.get('servers'));
  const types: Declaration[] = [];
  const methods = operations.flatMap((operation) => {
    const method = methodOf.get(operation)!;
    const prefix = name.replace(/Api(\d*)$/, '$1') + pascalCase(method, '');
    const hoist = (type: Type, role: string): Type => {
      if (!hasProperties(type) && printType(type).length <= LONGEST_INLINE_TYPE) return type;
      types.push({ name: typeNames.claim(prefix + role), type });
      return named(types.at(-1)!.name);
    };
    return context.models.usedBy(operation.label, () =>
      translateOperation(operation, method, { ...context, methodNames, servers, hoist }),
    );
  });
  const described = document
    .get('tags')
    .items()
    .find((each) => each.get('name').text() === tag);
  const paragraphs = [
    described?.get('description').prose(),
    servers.length > 0 ? `Base URL in the document: ${servers.join(', ')}` : undefined,
  ];
  return { name, file, comment: { paragraphs }, methods, types };
}

/** A method name for each operation of a tag. Those with an `operationId` choose first. */
function nameMethods(
  operations: readonly Operation[],
  tag: string,
  scope: NameScope,
): Map<Operation, string> {
  const names = new Map<Operation, string>();
  const shortNames = operations.map(({ id = '' }) =>
    camelCase(withoutPrefix(id, tag), 'operation'),
  );
  operations.forEach((operation, index) => {
    if (!operation.id) return;
    const short = shortNames[index]!;
    const isUnique = shortNames.indexOf(short) === shortNames.lastIndexOf(short);
    const name = isUnique ? short : camelCase(operation.id, 'operation');
    names.set(operation, scope.claim(name, nameFromPath(operation)));
  });
  for (const operation of operations) {
    if (!operation.id) names.set(operation, scope.claim(nameFromPath(operation)));
  }
  return names;
}

/** `issues/list` in the class of `issues`, and Nest's `TodoController_list`, are both `list`. */
function withoutPrefix(id: string, tag: string): string {
  const [, prefix = '', rest = id] = /^([^/_.:]+)[/_.:]+(\p{L}.*)$/u.exec(id) ?? [];
  return prefix.endsWith('Controller') || kebabCase(prefix) === kebabCase(tag) ? rest : id;
}

/** `getPetsByPetId` for `GET /pets/{petId}`. */
function nameFromPath({ verb, path }: Operation): string {
  return camelCase(`${verb} ${path.replaceAll('{', ' by ')}`, verb);
}

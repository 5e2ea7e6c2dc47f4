import type { DocumentNode } from '../document/document-node.js';
import { byText } from '../names.js';
import type { Warnings } from '../problems.js';

const VERBS = ['get', 'post', 'put', 'patch', 'delete', 'head', 'options', 'trace'];
const PATH_FIELDS = /^(\$ref|summary|description|servers|parameters|x-.*)$/;

export interface Operation {
  readonly verb: string;
  readonly path: string;
  readonly node: DocumentNode;
  readonly id?: string;
  readonly tags: readonly string[];
  /** `GET /pets (listPets)`, for warnings. */
  readonly label: string;
  /** The path's `parameters`, which the operation's own override. */
  readonly sharedParameters: DocumentNode;
  /** The operation's or the path's `servers`. */
  readonly servers: DocumentNode;
}

/** The operations by path, then by verb, whatever their order in the document. */
export function findOperations(document: DocumentNode, warnings: Warnings): Operation[] {
  const paths = document.get('paths').resolve().members();
  return paths
    .filter(({ key }) => !key.startsWith('x-'))
    .sort(byText(({ key }) => key))
    .flatMap((item) => operationsOf(item, warnings));
}

function operationsOf(item: DocumentNode, warnings: Warnings): Operation[] {
  const path = item.key;
  if (!path.startsWith('/')) item.fail('is a path, so it must start with a slash.');
  const target = item.resolve();
  const field = (name: string): DocumentNode => (item.has(name) ? item : target).get(name);
  for (const { key } of [...item.members(), ...target.members()]) {
    if (VERBS.includes(key) || PATH_FIELDS.test(key)) continue;
    warnings.add(`"${key}" is left out: an operation is one of ${VERBS.join(', ')}.`, path);
  }
  return VERBS.filter((verb) => field(verb).exists).map((verb) => {
    const node = field(verb).resolve();
    const id = node.get('operationId').text();
    const tags = node.get('tags').items();
    return {
      verb,
      path,
      node,
      id,
      tags: tags.flatMap((tag) => tag.text() ?? []),
      label: `${verb.toUpperCase()} ${path}${id ? ` (${id})` : ''}`,
      sharedParameters: field('parameters'),
      servers: node.has('servers') ? node.get('servers') : field('servers'),
    };
  });
}

/** The URLs of a `servers` list. */
export function serverUrls(servers: DocumentNode): string[] {
  return servers.items().flatMap((server) => server.get('url').text() ?? []);
}

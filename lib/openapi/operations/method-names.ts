import { camelCase, kebabCase, type NameScope } from '../names.js';
import type { Operation } from './operation-finder.js';

/** A method name for each operation of a tag. Those with an `operationId` choose first. */
export function nameMethods(
  operations: readonly Operation[],
  tag: string,
  scope: NameScope,
  edition: number,
): Map<Operation, string> {
  const names = new Map<Operation, string>();
  const shortNames = operations.map((operation) => {
    const id = edition > 1 ? withoutRoute(operation) : (operation.id ?? '');
    return camelCase(withoutPrefix(id, tag), 'operation');
  });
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

/** FastAPI's `list_boxes_boxes_get` is `list_boxes`, and Springfox's `listUsingGET_1` is `list`. */
function withoutRoute({ id = '', path, verb }: Operation): string {
  const route = `${path.replace(/[^\p{L}\p{N}_]/gu, '_')}_${verb}`;
  if (id.endsWith(route) && id !== route) return id.slice(0, -route.length);
  return id.replace(/(?<=.)Using(GET|POST|PUT|PATCH|DELETE|HEAD|OPTIONS)(_\d+)?$/, '');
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

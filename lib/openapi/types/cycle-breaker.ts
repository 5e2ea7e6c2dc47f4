import { intersection, NEVER, NULL, union, UNKNOWN, type Declaration, type Type } from './type.js';

/**
 * A type may refer to itself through a property or an element, but not through `|` and `&` alone.
 * Rewrites the declarations that do, and reports each one that loses something.
 */
export function breakCycles(
  declarations: readonly Declaration[],
  onLoss: (declaration: Declaration) => void,
): void {
  const byName = new Map(declarations.map((declaration) => [declaration.name, declaration]));
  const reaches = (type: Type, goal: string, seen = new Set<string>()): boolean => {
    if ('members' in type) return type.members.some((member) => reaches(member, goal, seen));
    if (type.kind !== 'named' || seen.has(type.name)) return false;
    const next = byName.get(type.name);
    return type.name === goal || (!!next && reaches(next.type, goal, seen.add(type.name)));
  };

  // `Pet = Base & (Cat | Dog)` with `Cat = Pet & Own`: the child takes only the parent's `Base`.
  const inherit = (type: Type, child: string): Type => {
    if (type.kind === 'intersection') {
      return intersection(type.members.map((member) => inherit(member, child)));
    }
    if (type.kind === 'union') return mapNullable(type, (inner) => inherit(inner, child));
    const parent = type.kind === 'named' ? byName.get(type.name) : undefined;
    if (!parent || parent.name === child || !reaches(type, child)) return type;
    const own = withoutNull(parent.type);
    const members = own.kind === 'intersection' ? own.members : [own];
    const isChoice = (member: Type): boolean => member.kind === 'union' && reaches(member, child);
    return members.some(isChoice) ? intersection(members.filter((each) => !isChoice(each))) : type;
  };
  for (const each of declarations) each.type = inherit(each.type, each.name);

  const cut = (type: Type, name: string, neutral: Type): Type => {
    if (type.kind === 'union') return union(type.members.map((each) => cut(each, name, NEVER)));
    if (type.kind === 'intersection') {
      return intersection(type.members.map((each) => cut(each, name, UNKNOWN)));
    }
    if (!reaches(type, name)) return type;
    return type.kind === 'named' && type.name === name ? neutral : UNKNOWN;
  };
  for (const each of declarations) {
    if (!reaches(each.type, each.name)) continue;
    each.type = cut(each.type, each.name, UNKNOWN);
    onLoss(each);
  }
}

function withoutNull(type: Type): Type {
  return type.kind === 'union' ? union(type.members.filter((member) => member !== NULL)) : type;
}

/** Maps the `T` of `T | null`, and leaves any other union alone. */
function mapNullable(type: Type, map: (inner: Type) => Type): Type {
  const inner = withoutNull(type);
  return inner.kind === 'union' ? type : union([map(inner), NULL]);
}

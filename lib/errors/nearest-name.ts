/** The candidate that is the fewest edits away from `name`, with case ignored. */
export function nearestName(name: string, candidates: Iterable<string>): string | undefined {
  let nearest: string | undefined;
  let least = Infinity;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - name.length) >= least) continue;
    const edits = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (edits < least) [nearest, least] = [candidate, edits];
  }
  return nearest;
}

const MAX_LISTED = 15;

/** ` Did you mean x?` if a candidate resembles `name`; else the candidates, unless they are many. */
export function didYouMean(
  name: string,
  candidates: Iterable<string>,
  mostListed = MAX_LISTED,
): string {
  const all = [...candidates];
  const given = name.toLowerCase();
  const resembles = (candidate: string): boolean => {
    const lower = candidate.toLowerCase();
    return (
      lower.includes(given) ||
      given.includes(lower) ||
      editDistance(given, lower) <= Math.max(2, given.length / 3)
    );
  };
  const nearest = nearestName(name, all.filter(resembles));
  if (nearest !== undefined) return ` Did you mean ${nearest}?`;
  return all.length > 0 && all.length <= mostListed ? ` Use one of ${all.join(', ')}.` : '';
}

/** Like `didYouMean`, but only for what looks like a slip of the finger. */
export function suggestTypo(name: string, candidates: Iterable<string>): string {
  const limit = Math.min(2, name.length / 3);
  const near = [...candidates].filter(
    (each) => editDistance(name.toLowerCase(), each.toLowerCase()) <= limit,
  );
  return didYouMean(name, near);
}

/** How many characters must be added, removed or replaced to make one text of the other. */
export function editDistance(a: string, b: string): number {
  let previous = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min(row[j]! + 1, previous[j + 1]! + 1, previous[j]! + (a[i] === b[j] ? 0 : 1)));
    }
    previous = row;
  }
  return previous[b.length]!;
}

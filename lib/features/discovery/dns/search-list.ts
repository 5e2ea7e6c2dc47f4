import { readFileSync } from 'node:fs';

/** How short names are completed. Node's own resolver, unlike the system's, does not do it. */
export interface SearchList {
  readonly domains: readonly string[];
  /** A name with at least this many dots is tried as it is first. */
  readonly ndots: number;
}

/** The search list that the system's resolver would use. */
export function systemSearchList(): SearchList {
  return parseSearchList(readResolvConf(), process.env);
}

/** Reads resolv.conf(5), and the two variables that override it. */
export function parseSearchList(resolvConf: string, env: NodeJS.ProcessEnv): SearchList {
  let domains: string[] = [];
  const options: string[] = [];
  for (const line of resolvConf.split('\n')) {
    const [keyword, ...values] = wordsOf(line.replace(/[#;].*/, ''));
    if (keyword === 'search' || keyword === 'domain') domains = values;
    if (keyword === 'options') options.push(...values);
  }
  const { LOCALDOMAIN, RES_OPTIONS = '' } = env;
  const ndots = [...options, ...wordsOf(RES_OPTIONS)].findLast((each) => /^ndots:\d+$/.test(each));
  return {
    domains: LOCALDOMAIN === undefined ? domains : wordsOf(LOCALDOMAIN),
    ndots: Number(ndots?.slice('ndots:'.length) ?? 1),
  };
}

/** The full names to try for a name, in order. A name that ends in a dot is already full. */
export function candidatesOf(name: string, { domains, ndots }: SearchList): string[] {
  if (name.endsWith('.')) return [name.slice(0, -1)];
  const completed = domains
    .map((domain) => domain.replace(/^\.|\.$/g, ''))
    .filter(Boolean)
    .map((domain) => `${name}.${domain}`);
  return name.split('.').length > ndots ? [name, ...completed] : [...completed, name];
}

function wordsOf(text: string): string[] {
  return text.split(/\s+/).filter(Boolean);
}

function readResolvConf(): string {
  try {
    return readFileSync('/etc/resolv.conf', 'utf8');
  } catch {
    // Windows has none, and the system's resolver too carries on without it.
    return '';
  }
}

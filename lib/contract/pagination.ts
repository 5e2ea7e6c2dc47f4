import { didYouMean } from '../errors/nearest-name.js';

/** A function of a page's body. A method's type, so that it may declare the body as it likes. */
type FromBody = { read(body: unknown): unknown }['read'];

/** A key of the body, else a dotted path into it, or a function of it. */
export type BodySelector = string | FromBody;

interface Pages {
  /** Where a page's items are. Default: the body itself. */
  items?: BodySelector;
  /** A further page is an error. Default 10,000. */
  maxPages?: number;
}

/** How a method gets from one page to the next. `param` is the name of a query parameter. */
export type Pagination = Pages &
  (
    | { type: 'link' }
    | { type: 'url'; next: BodySelector }
    | { type: 'cursor'; param: string; next: BodySelector }
    | { type: 'page'; param: string; start?: number; last?: BodySelector }
    | { type: 'offset'; param: string; start?: number }
  );

/** For each type, the fields that it needs, and those that it may have. */
const FIELDS: Record<Pagination['type'], [required: string[], optional: string[]]> = {
  link: [[], []],
  url: [['next'], []],
  cursor: [['param', 'next'], []],
  page: [['param'], ['start', 'last']],
  offset: [['param'], ['start']],
};

const isName = (value: unknown): boolean => typeof value === 'string' && value !== '';
const SELECTOR = [
  (value: unknown) => isName(value) || typeof value === 'function',
  'a key, a dotted path or a function of the body',
] as const;
const atLeast = (min: number): readonly [(value: unknown) => boolean, string] => [
  (value) => Number.isSafeInteger(value) && (value as number) >= min,
  `a whole number, ${min} or more`,
];
const CHECKS: Record<string, readonly [test: (value: unknown) => boolean, what: string]> = {
  items: SELECTOR,
  next: SELECTOR,
  last: SELECTOR,
  param: [isName, 'the name of a query parameter'],
  start: atLeast(0),
  maxPages: atLeast(1),
};

/** What is wrong with a `paginate` option, as the rest of a sentence. */
export function checkPagination(option: unknown): string | false {
  const { type, ...given } = (typeof option === 'object' ? option : {}) as Record<string, unknown>;
  if (!Object.hasOwn(FIELDS, String(type)))
    return `needs a type: one of ${Object.keys(FIELDS).join(', ')}. Write it like { type: 'link' }.`;
  const [required, optional] = FIELDS[type as Pagination['type']];
  const known = ['items', 'maxPages', ...required, ...optional];
  for (const name of new Set([...Object.keys(given), ...required])) {
    if (!known.includes(name))
      return `of the type ${String(type)} takes no ${name}.${didYouMean(name, known)}`;
    const [test, what] = CHECKS[name]!;
    if (given[name] === undefined ? required.includes(name) : !test(given[name]))
      return `needs its ${name} to be ${what}.`;
  }
  return false;
}

const listOf = (text: string): string[] => text.trim().split(/\s+/);
const INHERITED = Object.getOwnPropertyNames(Object.prototype);

/** What generated files import, what their decorator metadata refers to, and common globals. */
const TAKEN_TYPES = listOf(`
  Array AsyncIterable BigInt Blob Boolean Buffer Date Error File Function Infinity Map NaN Number
  Object Observable Promise Readable Record Reflect Set String Symbol Uint8Array
  BaseUrl CallOptions CookieValue DeleteExchange GetExchange HeadExchange HttpExchange
  OptionsExchange PatchExchange PathVariable PostExchange PutExchange RequestBody RequestHeader
  RequestParam RequestPart ResponseEntity ServerSentEvent`);

/** `await`, `JSON.stringify` and Nest call these on any object that has them. */
const TAKEN_METHODS = listOf(`
  then toJSON onModuleInit onApplicationBootstrap onModuleDestroy beforeApplicationShutdown
  onApplicationShutdown`);

const TAKEN_VARIABLES = listOf(`
  arguments await break case catch class const continue debugger default delete do else enum eval
  export extends false finally for function if implements import in instanceof interface let new
  null package private protected public return static super switch this throw true try typeof
  undefined var void while with yield
  remote body params options baseUrl`);

/** Node knows newer letters than TypeScript does, so names keep to the settled parts of Unicode. */
const UNPORTABLE =
  /[^\0-\u017f\u01a0-\u01b0\u0218-\u021b\u0386-\u0481\u048a-\u052f\u05d0-\u05ea\u0620-\u064a\u0904-\u097f\u0e01-\u0e4e\u1e00-\u1eff\u3041-\u30fe\u4e00-\u9fcb\uac00-\ud7a3]/g;

/** Hands out each name once. */
export class NameScope {
  private readonly taken: Set<string>;

  private constructor(
    private readonly reserved: readonly string[],
    private readonly suffix: string,
  ) {
    this.taken = new Set(reserved);
  }

  static forTypes = (): NameScope => new NameScope(TAKEN_TYPES, 'Model');
  static forMethods = (): NameScope => new NameScope([...INHERITED, ...TAKEN_METHODS], 'Operation');
  static forVariables = (): NameScope => new NameScope(TAKEN_VARIABLES, 'Value');
  static forFields = (): NameScope => new NameScope(INHERITED, 'Value');
  static plain = (): NameScope => new NameScope([], '');

  /** The first of the names that is free, or else the first with a number. */
  claim(...wanted: [string, ...string[]]): string {
    const names = wanted.map((name) => (this.reserved.includes(name) ? name + this.suffix : name));
    let name = names.find((each) => !this.taken.has(each));
    for (let number = 2; name === undefined || this.taken.has(name); number++) {
      name = `${names[0]}${number}`;
    }
    this.taken.add(name);
    return name;
  }
}

function wordsOf(text: string): string[] {
  return text
    .normalize('NFKC')
    .replace(UNPORTABLE, ' ')
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1 $2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll}{2})/gu, '$1 $2')
    .split(/[^\p{L}\p{M}\p{Nd}]+/u)
    .filter(Boolean);
}

function capitalized(word: string): string {
  // No portable letter is a surrogate pair.
  return word.charAt(0).toUpperCase() + word.slice(1);
}

function identifier(name: string, fallback: string): string {
  return /^\p{L}/u.test(name) ? name : fallback + name;
}

/** `fallback` stands in for a text with no letters, and before one that starts with a digit. */
export function pascalCase(text: string, fallback: string): string {
  return identifier(wordsOf(text).map(capitalized).join(''), fallback);
}

export function camelCase(text: string, fallback: string): string {
  const [first = '', ...rest] = wordsOf(/\p{Ll}/u.test(text) ? text : text.toLowerCase());
  return identifier(first.toLowerCase() + rest.map(capitalized).join(''), fallback);
}

const SIGNS: Record<string, string> = {
  '<=': 'lte',
  '>=': 'gte',
  '<>': 'not',
  '!=': 'not',
  '<': 'lt',
  '>': 'gt',
  '!': 'not',
  '=': 'eq',
  '~': 'like',
  '^': 'starts',
  '*': 'star',
  '+': 'plus',
  '-': 'minus',
};

/** `Made<` as `Made lt`, so that it differs from `Made` by more than a number. */
export function spellSigns(text: string): string {
  return text.replace(
    /<=|>=|<>|!=|[<>!=~^*]|^[+-](?![+-])|[+-]$|\+(?=\+)/g,
    (sign) => ` ${SIGNS[sign]} `,
  );
}

export function kebabCase(text: string): string {
  return wordsOf(text).join('-').toLowerCase();
}

/** Orders by code unit, which is the same in every locale. */
export function byText<T>(textOf: (item: T) => string): (a: T, b: T) => number {
  return (a, b) => Number(textOf(a) > textOf(b)) - Number(textOf(a) < textOf(b));
}

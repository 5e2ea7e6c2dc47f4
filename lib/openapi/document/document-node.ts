import { GenerateError } from '../problems.js';
import type { Source } from './source-reader.js';

/** The files of a document by URL. One that could not be read fails only when it is needed. */
type Sources = ReadonlyMap<string, Source | GenerateError>;

const MAX_DEPTH = 200;

/** A place in a document. Reading it as the wrong kind of value fails with its location. */
export class DocumentNode {
  constructor(
    private readonly sources: Sources,
    readonly source: Source,
    readonly value: unknown,
    readonly path: readonly string[] = [],
  ) {}

  /** Whether there is a value. A key with nothing after it, which is `null` in YAML, has none. */
  get exists(): boolean {
    return this.value !== undefined && this.value !== null;
  }

  get key(): string {
    return this.path.at(-1) ?? '';
  }

  get pointer(): string {
    return `#${this.path.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join('')}`;
  }

  /** The same for every way to reach this place. */
  get id(): string {
    return this.source.url.href + this.pointer;
  }

  /** What was dropped in reading any file of the document. */
  get losses(): string[] {
    return [...this.sources.values()].flatMap((each) => ('losses' in each && each.losses) || []);
  }

  get(key: string): DocumentNode {
    const fields = this.fields();
    return this.child(key, Object.hasOwn(fields, key) ? fields[key] : undefined);
  }

  has(key: string): boolean {
    return (this.fields()[key] ?? undefined) !== undefined;
  }

  /** The values of an object. */
  members(): DocumentNode[] {
    return Object.entries(this.fields()).map(([key, value]) => this.child(key, value));
  }

  /** The values of a list. */
  items(): DocumentNode[] {
    if (!this.exists) return [];
    if (!Array.isArray(this.value)) this.fail('must be a list.');
    return this.value.map((value, index) => this.child(String(index), value));
  }

  /** Numbers count, because YAML reads an unquoted `2024` as one. */
  text(): string | undefined {
    if (!this.exists) return undefined;
    return typeof this.value === 'object' ? this.fail('must be text.') : String(this.value);
  }

  flag(): boolean | undefined {
    if (!this.exists) return undefined;
    return typeof this.value === 'boolean' ? this.value : this.fail('must be true or false.');
  }

  /** A description, which some documents keep in a file of its own. */
  prose(): string | undefined {
    return typeof this.value === 'object' ? undefined : this.text()?.trim() || undefined;
  }

  /** What this node's `$ref` points at. */
  target(): DocumentNode | undefined {
    const reference = this.get('$ref');
    return reference.exists ? reference.follow(reference.text()!) : undefined;
  }

  /** This node, or the end of its chain of `$ref`s. */
  resolve(seen: readonly string[] = []): DocumentNode {
    const target = this.target();
    if (!target) return this;
    if (seen.includes(target.id)) this.fail('is a $ref that leads back to itself.');
    return target.resolve([...seen, target.id]);
  }

  /** The file that a reference written here names. */
  fileOf(reference: string): URL {
    const base = this.source.url;
    if (!URL.canParse(reference, base.href)) this.fail('is not a valid reference.');
    const url = new URL(reference, base);
    url.hash = '';
    if (
      !/^https?:$/.test(url.protocol) &&
      !(url.protocol === 'file:' && base.protocol === 'file:')
    ) {
      this.fail(`cannot refer to a ${url.protocol} URL. Use a relative path or an http(s) URL.`);
    }
    return url;
  }

  /** What a reference written here points at. */
  follow(reference: string): DocumentNode {
    const source = reference.startsWith('#')
      ? this.source
      : this.sources.get(this.fileOf(reference).href)!;
    if (source instanceof GenerateError) this.fail(`refers to ${source.message}`);
    const fragment = /#(.*)/s.exec(reference)?.[1] ?? '';
    if (fragment && !fragment.startsWith('/')) {
      this.fail(`#${fragment} is not a JSON pointer. Write it as #/components/schemas/Name.`);
    }
    let node = new DocumentNode(this.sources, source, source.value);
    for (const key of fragment.split('/').slice(1).map(unescapeKey)) {
      const { value } = node;
      if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) {
        this.fail(`points at nothing: ${source.name}${node.pointer} has no "${key}".`);
      }
      node = node.child(key, (value as Record<string, unknown>)[key]);
    }
    return node;
  }

  fail(problem: string): never {
    const position = this.source.locate?.(this.path);
    const file = position ? `${this.source.name}:${position}` : this.source.name;
    throw new GenerateError(`${file}${this.path.length ? ` at ${this.pointer}` : ''}: ${problem}`);
  }

  private child(key: string, value: unknown): DocumentNode {
    if (this.path.length > MAX_DEPTH) {
      new DocumentNode(this.sources, this.source, null, this.path.slice(0, 6)).fail(
        `nests more than ${MAX_DEPTH} levels deep. Write recursion with $ref, not a YAML alias.`,
      );
    }
    return new DocumentNode(this.sources, this.source, value, [...this.path, key]);
  }

  private fields(): Record<string, unknown> {
    // `true` and `false` are schemas with no keywords.
    if (!this.exists || typeof this.value === 'boolean') return {};
    if (typeof this.value !== 'object' || Array.isArray(this.value))
      this.fail('must be an object.');
    return this.value as Record<string, unknown>;
  }
}

function unescapeKey(key: string): string {
  let decoded = key;
  try {
    decoded = decodeURIComponent(key);
  } catch {
    // A bare percent sign stands for itself.
  }
  return decoded.replaceAll('~1', '/').replaceAll('~0', '~');
}

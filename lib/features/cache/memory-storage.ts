import type { Entry } from './entry.js';
import type { Found, Storage } from './storage.js';

/** What the objects around an item take, in bytes, with room to spare. */
const ENTRY_OVERHEAD = 2000;
const HEADER_OVERHEAD = 100;
const GENERATION_SIZE = 300;

interface Item {
  readonly key: string;
  readonly value: Entry | string;
  readonly size: number;
  older: Item | undefined;
  newer: Item | undefined;
}

/** Keeps what was used last, up to `maxSize` bytes. */
export class MemoryStorage implements Storage {
  readonly #items = new Map<string, Item>();
  /** A list of its own: a Map is slow to give its first entry after many deletions. */
  #oldest: Item | undefined;
  #newest: Item | undefined;
  #size = 0;
  #generations = 0;

  constructor(private readonly maxSize: number) {}

  find(resource: string, fingerprint: string): Found {
    const entry = this.#get(fingerprint) as Entry | undefined;
    let generation = this.#get(resource) as string | undefined;
    if (!generation)
      this.#set(resource, (generation = String(++this.#generations)), GENERATION_SIZE);
    return { entry: entry?.generation === generation ? entry : undefined, generation };
  }

  save(resource: string, fingerprint: string, entry: Entry): void {
    if (this.#get(resource) !== entry.generation) return;
    let size = ENTRY_OVERHEAD + entry.body.length;
    for (const [name, value] of Object.entries(entry.headers))
      size += HEADER_OVERHEAD + name.length + String(value).length;
    if (size + GENERATION_SIZE <= this.maxSize) this.#set(fingerprint, entry, size);
    else this.remove(fingerprint);
  }

  remove(key: string): void {
    const item = this.#items.get(key);
    if (!item) return;
    this.#items.delete(key);
    this.#size -= item.size;
    this.#unlink(item);
  }

  invalidate(resource: string): void {
    this.remove(resource);
  }

  #get(key: string): Item['value'] | undefined {
    const item = this.#items.get(key);
    if (item) this.#append(this.#unlink(item));
    return item?.value;
  }

  #set(key: string, value: Item['value'], size: number): void {
    this.remove(key);
    const item = { key, value, size, older: undefined, newer: undefined };
    this.#items.set(key, item);
    this.#append(item);
    for (this.#size += size; this.#size > this.maxSize;) this.remove(this.#oldest!.key);
  }

  #append(item: Item): void {
    item.older = this.#newest;
    item.newer = undefined;
    if (this.#newest) this.#newest.newer = item;
    else this.#oldest = item;
    this.#newest = item;
  }

  #unlink(item: Item): Item {
    const { older, newer } = item;
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    return item;
  }
}

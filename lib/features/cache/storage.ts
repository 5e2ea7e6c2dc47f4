import type { Entry } from './entry.js';

/** What a storage has for a request. */
export interface Found {
  readonly entry: Entry | undefined;
  /** The present one of the resource, which a new entry must be given. */
  readonly generation: string;
}

/** Keeps entries by fingerprint. One counts only while its resource has the generation that it was made in. */
export interface Storage {
  /** Nothing while it cannot be reached. It does not fail, nor do the others. */
  find(resource: string, fingerprint: string): Found | Promise<Found | undefined>;
  save(resource: string, fingerprint: string, entry: Entry, life: number): unknown;
  remove(fingerprint: string): unknown;
  /** Ends the resource's generation. */
  invalidate(resource: string): unknown;
}

/** A whole response: what a method with `returns: 'entity'` gives. */
export interface ResponseEntity<T = unknown> {
  status: number;
  /** By lower-case name. Only `set-cookie` is a list. */
  headers: Record<string, string | string[] | undefined>;
  body: T;
}

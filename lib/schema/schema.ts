/** A value that is set, checked and replaced as a whole. */
export interface Leaf<T = unknown> {
  readonly kind: 'leaf';
  /** Checks a value from code, or text from the environment. Throws an `InvalidValueError`. */
  readonly parse: (value: unknown) => T;
  /** Only code can give it, so it has no env name and holds no placeholder. */
  readonly codeOnly?: boolean;
  /** Never shown in a message or a log. */
  readonly secret?: boolean;
  /** Written as `''`, it is empty instead of unset. An empty env variable is unset all the same. */
  readonly mayBeEmpty?: boolean;
  /** A list that adds to those of weaker layers. */
  readonly additive?: boolean;
}

/** Known keys that merge one by one across layers. Each has an env name of its own. */
export interface Section<T = unknown> {
  readonly kind: 'section';
  readonly fields: Readonly<Record<string, Schema>>;
  /** `false` turns it off, and `true` on. */
  readonly switchable?: boolean;
  /** The field that a plain value stands for, as in `retry: 3`. */
  readonly shorthand?: string;
  /** A layer that changes this field drops the section's fields from weaker layers. */
  readonly discriminator?: string;
  /** The fields are alternatives: one of them drops the others from weaker layers. */
  readonly exclusive?: boolean;
  /** Reads a class, or an instance of one, that stands in place of the fields. */
  readonly component?: Leaf;
  readonly output?: T;
}

/** Free keys that merge one by one; `null` removes an inherited one. JSON in the environment. */
export interface Dictionary<T = unknown> {
  readonly kind: 'dictionary';
  readonly key: (key: string) => string;
  readonly value: Leaf;
  readonly output?: T;
}

export type Schema<T = unknown> = Leaf<T> | Section<T> | Dictionary<T>;

/** What a schema makes of valid input. */
export type Output<S> =
  S extends Leaf<infer T> ? T : S extends { output?: infer T } ? Exclude<T, undefined> : never;

type Fields<Input> = { [K in keyof Input]-?: Schema };
type Values<F> = { [K in keyof F]?: Output<F[K]> };
type Traits = Pick<
  Section,
  'switchable' | 'shorthand' | 'discriminator' | 'exclusive' | 'component'
>;
type Alternatives<T extends Traits> =
  | (T extends { switchable: true } ? false : never)
  | (T extends { component: Leaf<infer C> } ? C : never);

/** A section for the public type `Input`: the compiler holds both to the same keys. */
export function section<Input>() {
  return <F extends Fields<Input>, const T extends Traits = Traits>(
    fields: F & Record<Exclude<keyof F, keyof Input>, never>,
    traits?: T,
  ): Section<Values<F> | Alternatives<T>> => ({ kind: 'section', fields, ...traits });
}

export function dictionary<T>(
  value: Leaf<T>,
  key: (key: string) => string = (name) => name,
): Dictionary<Record<string, T>> {
  return { kind: 'dictionary', key, value };
}

export function leaf<T>(parse: (value: unknown) => T, traits?: Partial<Leaf<T>>): Leaf<T> {
  return { kind: 'leaf', parse, ...traits };
}

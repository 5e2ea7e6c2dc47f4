import type { Comment, Declaration, Type } from '../types/type.js';

/** The value of a `type` option: `Number`, `[Number]` or `{ id: Number }`. */
export type TypeHint =
  | { readonly name: string }
  | { readonly item: TypeHint }
  | { readonly properties: ReadonlyMap<string, TypeHint> };

/** `@name(text, options)`. */
export interface Decorator {
  readonly name: string;
  readonly text?: string;
  readonly options?: Readonly<Record<string, string | boolean | TypeHint | undefined>>;
}

/** A parameter of a generated method. */
export interface Argument {
  readonly name: string;
  readonly type: Type;
  readonly optional?: boolean;
  readonly decorators: readonly Decorator[];
  readonly description?: string;
}

export interface Method {
  readonly name: string;
  readonly comment: Comment;
  readonly decorator: Decorator;
  readonly parameters: readonly Argument[];
  readonly result: Type;
}

/** One class, and the types that only its methods use. */
export interface Contract {
  readonly name: string;
  /** Without its extension. */
  readonly file: string;
  readonly comment: Comment;
  readonly methods: readonly Method[];
  readonly types: readonly Declaration[];
}

/** The code for a document, before it is printed. */
export interface GeneratedApi {
  readonly title: string;
  readonly operations: number;
  readonly contracts: readonly Contract[];
  readonly models: readonly Declaration[];
  readonly warnings: readonly string[];
}

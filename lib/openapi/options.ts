export const STYLES = ['brackets', 'indexed', 'dots'] as const;

/** One `--paginate` flag. */
export interface PageRule {
  /** An `operationId` or `GET /path`, in which `*` stands for any text. */
  readonly target: string;
  readonly options: Readonly<Record<string, string>>;
}

/** What the command line says about the code. */
export interface GenerateOptions {
  /** Edition 1 keeps the names and signatures of the first release. */
  readonly edition: 1 | 2;
  /** Every tag, when empty. */
  readonly tags: readonly string[];
  readonly observable: boolean;
  readonly entity: boolean;
  readonly zod: boolean;
  readonly bigint: boolean;
  /** For the lists and objects that the document gives no style. */
  readonly style?: (typeof STYLES)[number];
  /** Required headers that may come from settings. */
  readonly headers: readonly string[];
  readonly paginate: readonly PageRule[];
  readonly group?: string;
}

import type { CallOptions, PathVariableOptions } from '../../contract/parameter.options.js';
import type { Part } from '../../http/codec/multipart.part.js';
import type { RequestDraft } from './request.draft.js';

/** A `{variable}`'s value, with the parameter that gave it. */
export interface Variable {
  readonly name: string;
  readonly value: unknown;
  readonly options: PathVariableOptions;
  readonly source: string;
}

/** What the parameter handlers of one call collect. */
export class RequestBuilder {
  /** The parameter being handled, for errors. */
  source = '';
  readonly variables: Variable[] = [];
  readonly pairs: string[] = [];
  /** The headers that the caller's data names, as it wrote them. */
  headerNames: string[] | undefined;
  cookies: string[] | undefined;
  parts: Part[] | undefined;
  url: string | undefined;
  overrides: Pick<CallOptions, 'timeout' | 'retry'> | undefined;

  constructor(readonly draft: RequestDraft) {}
}

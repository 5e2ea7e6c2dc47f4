import { snapshot } from '../../axios/body-copy.js';
import type { RequestDraft } from '../../http/request-draft.js';

/** Gives a function that makes each later draft like the first, though the caller has changed its arguments since. */
export function keepFirstRequest(): (draft: RequestDraft) => void {
  let first: Pick<RequestDraft, 'path' | 'headers' | 'body'> | undefined;
  return (draft) => {
    first ??= { path: draft.path, headers: draft.headers, body: snapshot(draft.body) };
    Object.assign(draft, first, { headers: { ...first.headers } });
  };
}

/** Ranks media types by an `Accept` header. The negotiator package is loaded on the first call. */
export function negotiatorOf(accept: string): {
  mediaType(offered: string[]): string | undefined;
  mediaTypes(offered?: string[]): string[];
};

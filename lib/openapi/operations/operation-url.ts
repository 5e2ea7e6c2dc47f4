import type { Warnings } from '../problems.js';

export interface OperationUrl {
  /** The URL of the exchange decorator. */
  readonly url: string;
  readonly variables: readonly string[];
}

export function operationUrlOf(path: string, warnings: Warnings): OperationUrl {
  const [sent = '', ...fragment] = path.split('#');
  if (fragment.length > 0) warnings.add('the path has a #, and what follows it is never sent.');
  const pieces = sent.split(/\{([^{}?]+)\}/);
  const url = pieces
    .map((piece, index) =>
      index % 2 ? `{${piece}}` : piece.replace(/[{}\\]/g, encodeURIComponent),
    )
    .join('')
    // Unescaped, this would be read from the app's configuration.
    .replaceAll('${', '\\${');
  return { url, variables: [...new Set(pieces.filter((_, index) => index % 2))] };
}

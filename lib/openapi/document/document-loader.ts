import { pathToFileURL } from 'node:url';
import { GenerateError } from '../problems.js';
import { DocumentNode } from './document-node.js';
import { readSource, type Source } from './source-reader.js';

/** Under these keys a `$ref` is sample data, and is not followed. */
const DATA_KEY = /^(examples?|default|const|enum|x-.*)$/;
/** Under these keys are names that the author chose, which may look like the keys above. */
const NAME_MAP =
  /^(properties|patternProperties|schemas|parameters|requestBodies|responses|headers|content)$/;

/** Reads an OpenAPI 3.0 or 3.1 document, and the files that it refers to. */
export async function loadDocument(location: string): Promise<DocumentNode> {
  const isUrl = /^(https?|file):\/\//i.test(location);
  if (isUrl && !URL.canParse(location)) throw new GenerateError("The document's URL is not valid.");
  const url = isUrl ? new URL(location) : pathToFileURL(location);
  url.hash = '';
  const source = await readSource(url);
  const sources = new Map<string, Source | GenerateError>();
  sources.set(url.href, source).set(source.url.href, source);
  const root = new DocumentNode(sources, source, source.value);
  checkVersion(root);

  const seen = new Set<unknown>();
  const pending = [root];
  for (const node of pending) {
    for (const reference of referencesIn(node, seen)) {
      try {
        const file = reference.fileOf(reference.text()!);
        if (!sources.has(file.href))
          sources.set(file.href, await readSource(file).catch(asGenerateError));
        pending.push(reference.follow(reference.text()!));
      } catch (error) {
        // Whatever needs this reference fails on it later; a part that is not generated does not.
        asGenerateError(error);
      }
    }
  }
  return root;
}

function asGenerateError(error: unknown): GenerateError {
  if (error instanceof GenerateError) return error;
  throw error;
}

function referencesIn(
  node: DocumentNode,
  seen: Set<unknown>,
  found: DocumentNode[] = [],
  holdsNames = false,
): DocumentNode[] {
  if (typeof node.value !== 'object' || seen.has(node.value)) return found;
  seen.add(node.value);
  for (const child of Array.isArray(node.value) ? node.items() : node.members()) {
    if (child.key === '$ref' && typeof child.value !== 'object') found.push(child);
    else if (holdsNames) referencesIn(child, seen, found);
    else if (!DATA_KEY.test(child.key)) referencesIn(child, seen, found, NAME_MAP.test(child.key));
  }
  return found;
}

function checkVersion(root: DocumentNode): void {
  const isObject = typeof root.value === 'object' && !Array.isArray(root.value);
  if (isObject && root.has('swagger')) {
    root.fail(
      'is a Swagger 2 document. Convert it to OpenAPI 3 first: ' +
        `npx swagger2openapi ${root.source.name} --outfile openapi.json`,
    );
  }
  if (!isObject || !root.has('openapi')) {
    root.fail('is not an OpenAPI document: it has no "openapi" field.');
  }
  const version = root.get('openapi');
  if (!/^3(\.[01](\..*)?)?$/.test(version.text()!)) {
    version.fail(`OpenAPI ${version.text()} is not supported. Use 3.0 or 3.1.`);
  }
}

import { pathToFileURL } from 'node:url';
import { GenerateError } from '../problems.js';
import { DocumentNode, type DocumentContext } from './document-node.js';
import { readSource, type Source } from './source-reader.js';

/** Under these keys a `$ref` is sample data, and is not followed. */
const DATA_KEY = /^(examples?|default|const|enum|x-.*)$/;
/** Under these keys are names that the author chose, which may look like the keys above. */
const NAME_MAP =
  /^(properties|patternProperties|schemas|definitions|\$defs|parameters|requestBodies|responses|headers|content|mediaTypes)$/;

/** Reads a Swagger 2 or OpenAPI 3 document, and the files that it refers to. */
export async function loadDocument(
  location: string,
  onMissing?: DocumentContext['onMissing'],
): Promise<DocumentNode> {
  const isUrl = /^(https?|file):\/\//i.test(location);
  if (isUrl && !URL.canParse(location)) throw new GenerateError("The document's URL is not valid.");
  const url = isUrl ? new URL(location) : pathToFileURL(location);
  url.hash = '';
  const source = await readSource(url);
  const sources = new Map<string, Source | GenerateError>();
  sources.set(url.href, source).set(source.url.href, source);
  const context = { sources, targets: new Map(), version: 0, onMissing };
  const root = new DocumentNode(context, source, source.value);
  context.version = versionOf(root);

  const seen = new Set<unknown>();
  const pending = [root];
  for (const node of pending) {
    for (const reference of referencesIn(node, seen)) {
      try {
        const file = reference.fileOf(reference.text()!);
        if (!sources.has(file.href))
          sources.set(file.href, await readSource(file).catch(asGenerateError));
        const target = reference.follow(reference.text()!, () => {});
        if (target) pending.push(target);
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
    else if (child.key === 'enum' && child.isReference) referencesIn(child, seen, found);
    else if (!DATA_KEY.test(child.key)) referencesIn(child, seen, found, NAME_MAP.test(child.key));
  }
  return found;
}

function versionOf(root: DocumentNode): number {
  const isObject = typeof root.value === 'object' && !Array.isArray(root.value);
  const field = ['openapi', 'swagger'].find((name) => isObject && root.has(name));
  if (!field) root.fail('is not an OpenAPI document: it has no "openapi" or "swagger" field.');
  const version = root.get(field);
  const isSwagger = field === 'swagger';
  if (!(isSwagger ? /^2(\.0(\..*)?)?$/ : /^3(\.[012](\..*)?)?$/).test(version.text()!)) {
    version.fail(
      `${isSwagger ? 'Swagger' : 'OpenAPI'} ${version.text()} is not supported. ` +
        'Use swagger 2.0, or openapi 3.0, 3.1 or 3.2.',
    );
  }
  return parseFloat(version.text()!);
}

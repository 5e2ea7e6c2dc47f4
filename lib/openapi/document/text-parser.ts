import { GenerateError, reasonOf } from '../problems.js';
import { positionOf } from './text-decoder.js';

export interface ParsedText {
  readonly value: unknown;
  /** What the parser has dropped, each with its location. */
  readonly losses?: readonly string[];
  /** `line:column` of the value at a path, where the parser keeps it. */
  locate?(path: readonly string[]): string | undefined;
}

/** Reads JSON or YAML. JSON needs no package. */
export async function parseText(text: string, name: string): Promise<ParsedText> {
  if (!text.trim()) throw new GenerateError(`${name}: is empty.`);
  if (/^\s*</.test(text)) {
    throw new GenerateError(`${name}: is HTML or XML. Name the JSON or YAML document itself.`);
  }
  const isJson = /\.json$/i.test(name) || (/^\s*\{/.test(text) && !/\.ya?ml$/i.test(name));
  return isJson ? parseJson(text, name) : parseYaml(text, name);
}

function parseJson(text: string, name: string): ParsedText {
  try {
    return { value: JSON.parse(text), losses: repeatedKeys(text, name) };
  } catch (error) {
    const reason = reasonOf(error).replace(/( in JSON)? at position.*|, (\.\.\.)?".*/s, '');
    const position = positionOf(text, faultOffset(text));
    throw new GenerateError(`${name}:${position}: is not valid JSON: ${reason}.`);
  }
}

/** Of the values of one key, `JSON.parse` keeps the last without a word. */
function repeatedKeys(json: string, name: string): string[] {
  const open: Set<string>[] = [];
  const found: string[] = [];
  for (const match of json.matchAll(/[{}]|("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?/g)) {
    const [token, key = '', colon] = match;
    if (token === '{') open.push(new Set());
    if (token === '}') open.pop();
    if (!colon) continue;
    if (open.at(-1)!.has(key)) {
      const position = positionOf(json, match.index);
      found.push(`${name}:${position} repeats the key ${key}, whose earlier value is left out.`);
    }
    open.at(-1)!.add(key);
  }
  return found;
}

/** `JSON.parse` does not always say where it failed, so this finds the shortest broken prefix. */
function faultOffset(text: string): number {
  let [sound, broken] = [0, text.length + 1];
  while (broken - sound > 1) {
    const middle = (sound + broken) >>> 1;
    if (startsJson(text.slice(0, middle))) sound = middle;
    else broken = middle;
  }
  return sound;
}

function startsJson(prefix: string): boolean {
  try {
    JSON.parse(prefix);
    return true;
  } catch (error) {
    const reason = reasonOf(error);
    const position = Number(/at position (\d+)/.exec(reason)?.[1]);
    return reason.startsWith('Unexpected end') || position >= prefix.length;
  }
}

async function parseYaml(text: string, name: string): Promise<ParsedText> {
  const yaml = await import('yaml').catch(() => undefined);
  if (!yaml?.parseDocument || !yaml.isNode) {
    throw new GenerateError(
      `${name}: reading YAML needs the package yaml. Install it: npm install --save-dev yaml@2`,
    );
  }
  const document = yaml.parseDocument(text, { merge: true, prettyErrors: false, schema: 'core' });
  const [fault] = document.errors;
  if (fault) {
    const reason = fault.code === 'MULTIPLE_DOCS' ? 'A second document starts here' : fault.message;
    const position = positionOf(text, fault.pos[0]);
    throw new GenerateError(`${name}:${position}: is not valid YAML: ${reason}.`);
  }
  const locate = (path: readonly string[]): string | undefined => {
    let node: unknown = document.contents;
    for (const key of path) {
      const child = yaml.isMap(node)
        ? node.items.find((pair) => String(pair.key) === key)?.value
        : yaml.isSeq(node) && node.items[Number(key)];
      if (!child) break;
      node = child;
    }
    return yaml.isNode(node) && node.range ? positionOf(text, node.range[0]) : undefined;
  };
  try {
    return { value: document.toJS({ maxAliasCount: 100_000 }), locate };
  } catch (error) {
    throw new GenerateError(`${name}: is not valid YAML: ${reasonOf(error)}.`);
  }
}

import { readFile } from 'node:fs/promises';
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { GenerateError, reasonOf } from '../problems.js';

const FETCH_TIMEOUT = 60_000;

interface ParsedText {
  readonly value: unknown;
  /** What the parser has dropped, each with its location. */
  readonly losses?: readonly string[];
  /** `line:column` of the value at a path, where the parser keeps it. */
  locate?(path: readonly string[]): string | undefined;
}

/** One file of a document. */
export interface Source extends ParsedText {
  /** What its relative references start from. */
  readonly url: URL;
  /** For messages: it has no credentials and no query. */
  readonly name: string;
}

export async function readSource(address: URL): Promise<Source> {
  let name = `${address.protocol}//${address.host}${address.pathname}`;
  let content: { bytes: Uint8Array; url: URL };
  try {
    if (address.protocol === 'file:') {
      const path = fileURLToPath(address);
      name = /^(\.\.|$)/.test(relative('.', path)) ? path : relative('.', path);
      content = { bytes: await readFile(address), url: address };
    } else {
      content = await download(address);
    }
  } catch (error) {
    throw new GenerateError(`${name}: cannot be read: ${reasonOf(error)}.`);
  }
  return { ...(await parseText(decodeText(content.bytes, name), name)), url: content.url, name };
}

async function download(address: URL): Promise<{ bytes: Uint8Array; url: URL }> {
  const cure = 'Download the document, and name the file';
  if (address.username || address.password) throw new Error(`its URL has credentials. ${cure}`);
  const { EnvHttpProxyAgent, fetch } = await import('undici');
  const dispatcher = new EnvHttpProxyAgent();
  try {
    const signal = AbortSignal.timeout(FETCH_TIMEOUT);
    const response = await fetch(address, { dispatcher, signal });
    if (!response.ok) {
      const needsLogin = response.status === 401 || response.status === 403;
      throw new Error(`the server answered ${response.status}${needsLogin ? `. ${cure}` : ''}`);
    }
    return { bytes: new Uint8Array(await response.arrayBuffer()), url: new URL(response.url) };
  } finally {
    await dispatcher.destroy();
  }
}

/** The text of a file in UTF-8 or UTF-16, without its byte-order mark, and with `\n` line ends. */
function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = encodingOf(bytes);
  const refuse = (place: string): GenerateError =>
    new GenerateError(`${place}: is neither UTF-8 nor UTF-16 text. Save the file as UTF-8.`);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lenient = new TextDecoder(encoding).decode(bytes);
    throw refuse(`${name}:${positionOf(lenient, lenient.indexOf('\ufffd'))}`);
  }
  if (text.includes('\0')) throw refuse(name);
  return text.replace(/\r\n?/g, '\n');
}

/** A document starts with a byte-order mark or with ASCII, half of which is zero in UTF-16. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return (first === 0xff && second === 0xfe) || second === 0 ? 'utf-16le' : 'utf-8';
}

/** `line:column` of an offset. */
function positionOf(text: string, offset: number): string {
  const lines = text.slice(0, offset).split('\n');
  return `${lines.length}:${lines.at(-1)!.length + 1}`;
}

/** Reads JSON or YAML. JSON needs no package. */
async function parseText(text: string, name: string): Promise<ParsedText> {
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
  yaml.visit(document, {
    // Under `type: string`, an unquoted 1.10 or 007 is meant as it is written.
    Map(_key, map) {
      if (map.get('type') !== 'string') return;
      const nodes = ['default', 'const', 'enum'].map((key) => map.get(key, true));
      for (const node of nodes.flatMap((each): unknown => (yaml.isSeq(each) ? each.items : each))) {
        if (
          yaml.isScalar(node) &&
          typeof node.value === 'number' &&
          String(node.value) !== node.source
        )
          node.value = node.source;
      }
    },
  });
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

import { readFile } from 'node:fs/promises';
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { GenerateError, reasonOf } from '../problems.js';
import { decodeText } from './text-decoder.js';
import { parseText, type ParsedText } from './text-parser.js';

const FETCH_TIMEOUT = 60_000;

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

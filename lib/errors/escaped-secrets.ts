import { MASK } from './sensitive-data.js';

/** One character as a URL, JSON or XML escapes it. The first two may have done so twice. */
const ESCAPE =
  /%(?:25)?([\da-f]{2})|\\{1,2}u([\da-f]{4})|&#x([\da-f]{2});|&#(\d{2,3});|\\{1,3}(["/])/gi;

/** Gives what masks the secrets wherever they are echoed with some of their characters escaped. */
export function escapedSecretMasker(secrets: readonly string[]): (text: string) => string {
  let wanted: string[] | undefined;
  return (text) => {
    if (secrets.length === 0 || !/[%\\&+]/.test(text)) return text;
    const plain = unescaped(text);
    const found = (wanted ??= secrets.map(unescaped)).filter((secret) => plain.includes(secret));
    if (found.length === 0) return text;
    const origins = originsOf(text);
    const spans: [number, number][] = [];
    for (const secret of found) {
      for (let at = 0; (at = plain.indexOf(secret, at)) >= 0; at += secret.length) {
        const [start, end] = [origins[at]!, origins[at + secret.length]!];
        // A secret that stands as it was sent is left to the caller, which knows about short ones.
        if (!secrets.includes(text.slice(start, end))) spans.push([start, end]);
      }
    }
    let masked = '';
    let copied = 0;
    for (const [start, end] of spans.sort(([a], [b]) => a - b)) {
      if (start >= copied) masked += text.slice(copied, start) + MASK;
      copied = Math.max(copied, end);
    }
    return masked + text.slice(copied);
  };
}

/** Each escape becomes one character. A form writes a space as `+`, so the two are made alike. */
function unescaped(text: string): string {
  const decode = (
    _escape: string,
    ...[url, json, xml, decimal, mark]: (string | undefined)[]
  ): string =>
    mark ?? String.fromCharCode(decimal ? Number(decimal) : parseInt((url ?? json ?? xml)!, 16));
  return text.replace(ESCAPE, decode).replaceAll('+', ' ');
}

/** Where each character of the unescaped text, and its end, lies in the text. */
function originsOf(text: string): Uint32Array {
  const origins = new Uint32Array(text.length + 1);
  let count = 0;
  let at = 0;
  for (const escape of text.matchAll(ESCAPE)) {
    while (at <= escape.index) origins[count++] = at++;
    at = escape.index + escape[0].length;
  }
  while (at <= text.length) origins[count++] = at++;
  return origins;
}

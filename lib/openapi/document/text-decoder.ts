import { GenerateError } from '../problems.js';

/** The text of a file in UTF-8 or UTF-16, without its byte-order mark, and with `\n` line ends. */
export function decodeText(bytes: Uint8Array, name: string): string {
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
export function positionOf(text: string, offset: number): string {
  const lines = text.slice(0, offset).split('\n');
  return `${lines.length}:${lines.at(-1)!.length + 1}`;
}

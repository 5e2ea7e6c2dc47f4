import type { Comment } from '../types/type.js';

export const WIDTH = 100;

/** Control characters, line separators, lone surrogates, and marks that reorder text. */
const INVISIBLE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069\ufeff]/gu;

/** One line that shows all it holds. */
export function visible(text: string): string {
  return text.replace(
    INVISIBLE,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** A string literal. */
export function quote(text: string): string {
  return `'${visible(text.replace(/[\\']/g, '\\$&').replaceAll('\n', '\\n'))}'`;
}

export function propertyKey(name: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(name) ? name : quote(name);
}

/** A key in an object literal, where a plain `__proto__` would set the prototype. */
export function literalKey(name: string): string {
  if (name === '__proto__') return `[${quote(name)}]`;
  return /^[1-9]\d{0,8}$/.test(name) ? name : propertyKey(name);
}

export function indent(text: string): string {
  return text.replace(/^(?=.)/gm, '  ');
}

/** `open a, b close` on one line if that fits in `room`, or else an item a line. */
export function printList(open: string, items: string[], close: string, room: number): string {
  const line = `${open}${items.join(', ')}${close}`;
  if (items.length === 0 || (line.length <= room && !line.includes('\n'))) return line;
  const lines = items.map((item) => indent(`${item},`));
  return [open.trimEnd(), ...lines, close.trimStart()].join('\n');
}

/** A TSDoc comment and its line break, or nothing. `depth` is its level of indentation. */
export function printComment(comment: Comment | undefined, depth: number): string {
  const room = Math.max(WIDTH - 2 * depth - ' * '.length, 40);
  const tags = (comment?.tags ?? []).map(([tag, text = '']) =>
    `@${tag} ${inert(text).replace(/\s+/g, ' ')}`.trimEnd(),
  );
  const paragraphs = (comment?.paragraphs ?? []).map((paragraph) => inert(paragraph ?? ''));
  const text = [...paragraphs, tags.join('\n')].filter(Boolean).join('\n\n');
  if (!text) return '';
  let fenced = false;
  const lines = text.split('\n').flatMap((line) => {
    if (/^\s*```/.test(line)) fenced = !fenced;
    return fenced || /^\s*[|#]/.test(line) ? line : wrap(line, room);
  });
  if (lines.length === 1 && text.length <= room - 4) return `/** ${text} */\n`;
  return `/**\n${lines.map((line) => ` * ${line}`.trimEnd()).join('\n')}\n */\n`;
}

/** Text that can neither end its comment nor be taken for a tag or a compiler directive. */
function inert(text: string): string {
  return text
    .replaceAll('\t', '  ')
    .split(/\r\n?|\n/)
    .map(visible)
    .join('\n')
    .replaceAll('*/', '*\\/')
    .replace(/@(?=internal|jsx)/g, '&#64;')
    .replace(/(?<![\w`])@/g, '\\@');
}

export function wrap(line: string, room: number): string[] {
  const lines: string[] = [];
  let rest = line;
  while (rest.length > room) {
    const before = rest.lastIndexOf(' ', room);
    const cut = before > rest.search(/\S/) ? before : rest.indexOf(' ', room);
    if (cut < 0) break;
    lines.push(rest.slice(0, cut));
    rest = rest.slice(cut).trimStart();
  }
  return [...lines, rest];
}

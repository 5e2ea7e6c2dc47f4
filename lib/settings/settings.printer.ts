import { MASK, redactText } from '../errors/redaction.js';
import { ON, type Entry } from './setting.reader.js';

/** One setting as a line for the log: its value, unless that is secret, and where it came from. */
export function printEntry({ path, value, origin, schema }: Entry): string {
  const hidden = schema.kind === 'leaf' && schema.secret && value !== null && value !== false;
  return `${path.join('.')} = ${hidden ? MASK : print(value)} (from ${origin})`;
}

function print(value: unknown): string {
  if (value === ON) return 'true';
  if (Array.isArray(value)) return `[${value.map(print).join(', ')}]`;
  if (typeof value === 'function') return value.name || 'a function';
  if (typeof value === 'object' && value !== null) {
    const { url } = value as { url?: unknown };
    return typeof url === 'string' ? print(url) : (value.constructor?.name ?? 'Object');
  }
  return typeof value === 'string' ? JSON.stringify(redactText(value)) : String(value);
}

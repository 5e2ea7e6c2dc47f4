import { readFileSync } from 'node:fs';

/** A warning if `.env` is saved as UTF-16, in which env parsers find nothing and do not say so. */
export function checkEnvFile(): string[] {
  let start: string;
  try {
    start = readFileSync('.env').toString('latin1', 0, 4);
  } catch {
    return [];
  }
  const wide = start.includes('\0');
  return wide
    ? ['.env is saved as UTF-16, so none of its variables can be read. Save it as UTF-8.']
    : [];
}

import { parseArgs } from 'node:util';
import { didYouMean } from '../errors/nearest-name.js';
import { GenerateError } from './problems.js';

export const USAGE = `Usage: coapi generate <file or URL> --out <dir> [options]

Writes contract classes and model types for an OpenAPI 3.0 or 3.1 document, JSON or YAML.

Options:
  --out <dir>    Where the files go. Other files in it are left alone.
  --tag <name>   Only the operations with this tag. Repeat it for several.
  --observable   Methods return an Observable instead of a Promise.
  --entity       Methods whose response declares headers return { status, headers, body }.
  --check        Writes nothing, and fails if the files are out of date.
  -h, --help     Shows this text.`;

const OPTIONS = {
  out: { type: 'string' },
  tag: { type: 'string', multiple: true },
  observable: { type: 'boolean' },
  entity: { type: 'boolean' },
  check: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

export interface CommandArguments {
  readonly document: string;
  readonly out: string;
  readonly tags: readonly string[];
  readonly observable: boolean;
  readonly entity: boolean;
  readonly check: boolean;
}

/** The command line is wrong. */
export class UsageError extends GenerateError {}

export function readArguments(args: string[]): CommandArguments | 'help' {
  const { values, positionals } = parse(args);
  const [command, document, ...rest] = positionals;
  if (values.help || command === 'help') return 'help';
  if (command !== 'generate') {
    throw new UsageError(command ? `${command} is no command. Use generate.` : 'Name a command.');
  }
  if (!document) throw new UsageError('Name the OpenAPI document: a file or a URL.');
  if (rest.length > 0) throw new UsageError('Name one document. For several tags, repeat --tag.');
  const { out, tag: tags = [], observable = false, entity = false, check = false } = values;
  if (!out) throw new UsageError('Say where the files go, with --out <dir>.');
  return { document, out, tags, observable, entity, check };
}

type Parsed = ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>>;

function parse(args: string[]): Parsed {
  for (const token of parseArgs({ args, options: OPTIONS, strict: false, tokens: true }).tokens) {
    if (token.kind !== 'option' || Object.hasOwn(OPTIONS, token.name)) continue;
    const known = Object.keys(OPTIONS).map((name) => `--${name}`);
    throw new UsageError(`${token.rawName} is no option.${didYouMean(token.rawName, known)}`);
  }
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}

import { parseArgs } from 'node:util';
import { didYouMean } from '../errors/nearest-name.js';
import { loadDocument } from './document/document-loader.js';
import { translateDocument } from './operations/document-translator.js';
import type { TranslationOptions } from './operations/translation-context.js';
import { applyChanges, findChanges, importExtension } from './output-directory.js';
import { printFiles } from './printing/file-printer.js';
import { visible } from './printing/text-printer.js';
import { GenerateError } from './problems.js';

const USAGE = `Usage: coapi generate <file or URL> --out <dir> [options]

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

interface CommandArguments extends TranslationOptions {
  readonly document: string;
  readonly out: string;
  readonly check: boolean;
}

/** The command line is wrong. */
class UsageError extends GenerateError {}

type Terminal = Pick<Console, 'log' | 'error'>;

/** Runs `coapi` and gives its exit code: 1 for a failure, 2 for a wrong command line. */
export async function runCommand(args: string[], terminal: Terminal): Promise<number> {
  try {
    const parsed = readArguments(args);
    if (parsed === 'help') terminal.log(USAGE);
    else await generate(parsed, terminal);
    return 0;
  } catch (error) {
    if (!(error instanceof GenerateError)) throw error;
    terminal.error(`error: ${error.message.split('\n').map(visible).join('\n')}`);
    if (!(error instanceof UsageError)) return 1;
    terminal.error(`\n${USAGE}`);
    return 2;
  }
}

function readArguments(args: string[]): CommandArguments | 'help' {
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

async function generate(options: CommandArguments, terminal: Terminal): Promise<void> {
  const { out } = options;
  const api = translateDocument(await loadDocument(options.document), options);
  const changes = findChanges(out, printFiles(api, importExtension(out)));
  for (const warning of api.warnings) terminal.error(`warning: ${visible(warning)}`);

  if (options.check && changes.length > 0) {
    const files = changes.map(({ name, state }) => `\n  ${name} is ${state}`).join('');
    throw new GenerateError(`${out} is out of date. Run this command without --check.${files}`);
  }
  if (!options.check) applyChanges(out, changes);

  const removed = changes.filter(({ state }) => state === 'obsolete').length;
  const contents = [
    count(api.operations, 'operation'),
    count(api.contracts.length, 'contract'),
    count(api.models.length, 'model'),
    count(api.warnings.length, 'warning'),
  ];
  const outcome =
    changes.length === 0
      ? `${out} is up to date.`
      : `Wrote ${count(changes.length - removed, 'file')} to ${out}${removed ? `, removed ${removed}` : ''}.`;
  terminal.log(`${contents.join(', ')}. ${outcome}`);
}

function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`;
}

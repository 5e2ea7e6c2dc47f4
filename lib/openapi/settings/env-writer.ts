import { variableName } from '../../settings/setting-names.js';
import { visible, WIDTH, wrap } from '../printing/text-printer.js';

const LONGEST_COMMENT = 400;
/** What neither an env parser nor a shell reads as anything but itself. */
const PLAIN = /^[\w@%+=:,./-]*$/;

/** The first paragraph of a text, as comment lines. */
export function comment(text = ''): string[] {
  const line = text
    .trim()
    .split(/\n\s*\n/)[0]!
    .replace(/\s+/g, ' ');
  const short = line.length > LONGEST_COMMENT ? `${line.slice(0, LONGEST_COMMENT)}…` : line;
  return short ? wrap(visible(short), WIDTH - 2).map((each) => `# ${each}`) : [];
}

/** Collects the blocks of an env file for one group of settings. */
export class EnvWriter {
  private readonly blocks: string[][] = [];
  private readonly maps = { HEADERS: new Map<string, string>(), QUERY: new Map<string, string>() };
  private readonly variables = new Set<string>();

  /** The headers that carry credentials, by lower-case name. */
  readonly authHeaders = new Set<string>();

  constructor(private readonly group: string) {}

  add(...lines: string[]): void {
    if (lines.length > 0) this.blocks.push(lines);
  }

  nameOf(setting: string): string {
    return `COAPI_GROUPS_${this.group}_${setting}`;
  }

  /** A line that sets a variable, or that would if it were no comment. */
  setting(name: string, value: string, isActive = true): string {
    const line = (text: string): string => `${isActive ? '' : '# '}${this.nameOf(name)}=${text}`;
    if (PLAIN.test(value)) return line(value);
    // Nothing keeps these from being read as a quote or a variable, in every parser.
    if (!/['`$\\]|[^ -~]/.test(value)) return line(`'${value}'`);
    return [...comment(`Write this as your env file needs it: ${value}`), line('')].join('\n');
  }

  /** A line for the value of one header or query parameter, which the group's map then refers to. */
  entry(map: 'HEADERS' | 'QUERY', name: string, label = name, prefix = ''): string {
    const stem = `${this.group}_${variableName(label.replace(/^x-/i, '').replace(/\W+/g, '_'))}`;
    let variable = stem;
    for (let number = 2; this.variables.has(variable); number++) variable = `${stem}_${number}`;
    this.variables.add(variable);
    const earlier = prefix && this.maps[map].get(name);
    this.maps[map].set(name, `${earlier ? `${earlier}; ` : ''}${prefix}\${${variable}}`);
    return `${variable}=`;
  }

  text(): string {
    const maps = Object.entries(this.maps)
      .filter(([, entries]) => entries.size > 0)
      .map(([name, entries]) => {
        const escape = (mark: string): string =>
          `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`;
        const json = JSON.stringify(Object.fromEntries(entries)).replace(/['`]|[^ -~]/g, escape);
        return `${this.nameOf(name)}='${json}'`;
      });
    return [...this.blocks, ...(maps.length > 0 ? [maps] : [])]
      .map((lines) => lines.join('\n'))
      .join('\n\n');
  }
}

import { nearestName, suggestTypo } from '../errors/nearest-name.js';
import { relaxed } from '../schema/leaves.js';
import { isCodeOnly, type Schema, type Section } from '../schema/schema.js';
import { AREAS, sectionOf, type Area, type SettingSource, type TreeSchema } from './areas.js';
import { equivalentOf } from './foreign-names.js';
import { envName } from './setting-names.js';
import type { SettingReader } from './setting-reader.js';

/** A setting that has an env name. */
interface DataSetting {
  readonly path: readonly string[];
  readonly schema: Schema;
  readonly parent: Section;
}

interface Variable {
  readonly name: string;
  readonly value: unknown;
  /** What it may mean. Separators are ignored, so where a name ends shows only when one is asked for. */
  readonly meanings: Meaning[];
  taken?: Meaning;
}

interface Meaning extends DataSetting {
  readonly variable: Variable;
  readonly area: Area;
  readonly name: string;
}

const ALL_AREAS = Object.keys(AREAS) as Area[];
const settingsBySuffix = new WeakMap<Section, Map<string, DataSetting>>();

function settingsOf(section: Section): Map<string, DataSetting> {
  if (!settingsBySuffix.has(section)) {
    const settings = dataSettingsOf(section);
    settingsBySuffix.set(
      section,
      new Map(settings.map((each) => [relaxed(each.path.join('')), each])),
    );
  }
  return settingsBySuffix.get(section)!;
}

/** Every setting of a section that text can give, sections before their fields. */
function dataSettingsOf(parent: Section, above: readonly string[] = []): DataSetting[] {
  return Object.entries(parent.fields).flatMap(([name, schema]) => {
    if (isCodeOnly(schema)) return [];
    const path = [...above, name];
    return [
      { path, schema, parent },
      ...(schema.kind === 'section' ? dataSettingsOf(schema, path) : []),
    ];
  });
}

/** The paths of two settings of a section that one env name would stand for, if there are such. */
export function findEnvClash(section: Section): string[] | undefined {
  for (const { path } of dataSettingsOf(section)) {
    const other = settingsOf(section).get(relaxed(path.join('')))!.path;
    if (other.join() !== path.join()) return [path.join('.'), other.join('.')];
  }
  return undefined;
}

/** The settings tree as `COAPI_*` variables. */
export class EnvironmentSource implements SettingSource {
  readonly #variables: Variable[];
  readonly #meanings = new Map<string, Meaning[]>();

  constructor(
    private readonly schema: TreeSchema,
    variables: readonly [name: string, value: unknown][],
    private readonly report: (problem: string) => void,
  ) {
    this.#variables = variables.map(([name, value]) => ({ name, value, meanings: [] }));
    for (const variable of this.#variables) {
      for (const area of ALL_AREAS) this.#index(variable, area);
    }
  }

  read(reader: SettingReader, area: Area, name: string): void {
    const meanings = (this.#meanings.get(`${area}:${relaxed(name)}`) ?? []).toSorted(
      (a, b) => a.path.length - b.path.length,
    );
    const seen = new Map<string, Variable>();
    for (const meaning of meanings) {
      const { variable, path, schema, parent } = meaning;
      const twin = seen.get(path.join());
      if (twin && twin.value !== variable.value) {
        this.report(`${twin.name} and ${variable.name} give one setting two values. Remove one.`);
      }
      if (variable.taken && variable.taken !== meaning) {
        const both = [variable.taken, meaning].map(
          (each) => `${each.path.join('.')} of ${each.name}`,
        );
        this.report(
          `${variable.name} could be ${both.join(' or ')}. Rename one, or set it in code.`,
        );
      }
      seen.set(path.join(), variable);
      variable.taken = meaning;
      reader.read(schema, variable.value, { path, origin: variable.name, parent });
    }
  }

  unreadNames(area: Area): string[] {
    return this.#variables.flatMap(({ taken, meanings: [first] }) =>
      !taken && first?.area === area ? [first.name] : [],
    );
  }

  warnings(
    known: (area: Area) => readonly string[],
    causeFor: (client: string) => string,
  ): string[] {
    return this.#variables
      .filter(({ taken }) => !taken)
      .map((variable) => {
        const clients = variable.meanings.filter(({ area }) => area === 'clients');
        const hint =
          clients.map(({ name }) => causeFor(name)).find(Boolean) ||
          equivalentOf(variable.name) ||
          hintFor(variable, this.schema, known);
        return `${variable.name} matches no setting, and has no effect.${hint}`;
      });
  }

  #index(variable: Variable, area: Area): void {
    const prefix = area === 'root' ? 'coapi' : `coapi${relaxed(area)}`;
    const spelling = relaxed(variable.name);
    if (!spelling.startsWith(prefix)) return;
    const rest = spelling.slice(prefix.length);
    const { named } = AREAS[area];
    for (let length = named ? 1 : 0; length < (named ? rest.length : 1); length++) {
      const setting = settingsOf(sectionOf(this.schema, area)).get(rest.slice(length));
      if (!setting) continue;
      const meaning = { ...setting, variable, area, name: rest.slice(0, length) };
      const key = `${area}:${meaning.name}`;
      variable.meanings.push(meaning);
      this.#meanings.set(key, [...(this.#meanings.get(key) ?? []), meaning]);
    }
  }
}

function hintFor(
  { name, meanings }: Variable,
  schema: TreeSchema,
  known: (area: Area) => readonly string[],
): string {
  if (meanings[0]?.area === 'groups' && known('groups').length === 0)
    return ' No client has a `group`.';
  const candidates = candidatesFor(name, schema, known);
  // A word too few (COAPI_TIMEOUT) or too many (…_RETRY_ENABLED) is likelier than several slips.
  const words = name
    .toUpperCase()
    .replace(/_ENABLED$/, '')
    .split(/[_-]/);
  const inDefaults = ['COAPI', 'DEFAULTS', ...words.slice(1)].join('_');
  if (candidates.includes(inDefaults)) return ` Did you mean ${inDefaults}?`;
  const fuller = candidates.filter((candidate) => isCompletion(candidate, words));
  return (
    suggestTypo(name, candidates) ||
    ` Did you mean ${nearestName(name, fuller.length > 0 ? fuller : candidates)}?`
  );
}

/** Whether the name has all the words, in their order, and ends with the last. */
function isCompletion(name: string, words: readonly string[]): boolean {
  const text = relaxed(name);
  let at = 0;
  const found = words.every((word) => (at = text.indexOf(word.toLowerCase(), at)) >= 0);
  return found && name.endsWith(`_${words.at(-1)}`);
}

/** The env names of each area; of a named one, only under the name that is nearest to the variable. */
function candidatesFor(
  variable: string,
  schema: TreeSchema,
  known: (area: Area) => readonly string[],
): string[] {
  return ALL_AREAS.flatMap((area) => {
    const parent = area === 'root' ? [] : [area];
    const prefixes = AREAS[area].named
      ? known(area).map((name) => envName([area, name]))
      : [envName(parent)];
    const prefix = nearestName(
      variable,
      prefixes.map((each) => each + variable.slice(each.length)),
    );
    const chosen = prefixes.filter((each) => prefix?.startsWith(each));
    return chosen.flatMap((each) =>
      [...settingsOf(sectionOf(schema, area)).values()].map(
        ({ path }) => each + envName(path).slice('COAPI'.length),
      ),
    );
  });
}

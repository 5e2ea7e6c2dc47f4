import { didYouMean } from '../errors/nearest-name.js';
import { asBoolean, relaxed } from '../schema/leaves.js';
import { AREAS, rootSchema, type Area } from './root-settings.js';
import { fieldOf, type SettingReader } from './setting-reader.js';

/** One place that holds a whole settings tree: `forRoot`, loaded configuration, the environment. */
export interface SettingSource {
  /** Gives the reader what it has for an area, or for one name of a named area. */
  read(reader: SettingReader, area: Area, name: string): void;
  /** The names of a named area that nothing has read. */
  unreadNames(area: Area): string[];
  /** What it holds that belongs to nothing. `known` lists the names that exist. */
  warnings(known: (area: Area) => readonly string[]): string[];
}

interface Branch {
  readonly area: Area;
  readonly name: string;
  readonly origin: string;
  readonly value: unknown;
  read: boolean;
}

const AREA_KEYS = (Object.keys(AREAS) as Area[]).filter((area) => area !== 'root');

/** A settings tree that is an object. */
export class ObjectSource implements SettingSource {
  readonly #branches = new Map<string, Branch[]>();

  /** `prefix` goes before a key in messages. */
  constructor(tree: unknown, prefix: string, report: (problem: string) => void) {
    const entriesOf = (value: unknown, origin: string): [string, unknown][] => {
      if (typeof value === 'object' && !Array.isArray(value)) return Object.entries(value ?? {});
      if (value !== undefined) report(`${origin} must be an object of settings.`);
      return [];
    };
    for (const [key, value] of entriesOf(tree, prefix.slice(0, -1))) {
      const area = AREA_KEYS.find((each) => relaxed(each) === relaxed(key));
      const origin = prefix + key;
      if (area && AREAS[area].named) {
        for (const [name, settings] of entriesOf(value, origin))
          this.#add(area, name, `${origin}.${name}`, settings);
      } else if (area) {
        this.#add(area, '', origin, value);
      } else if (fieldOf(rootSchema, key) === 'enabled' && asBoolean(value) === false) {
        report(`${origin} is read too late to stop scanning. Set COAPI_ENABLED=false instead.`);
      } else if (fieldOf(rootSchema, key)) {
        this.#add('root', '', prefix.replace(/\.$/, ''), { [key]: value });
      } else {
        const cure = fieldOf(AREAS.defaults.schema, key)
          ? ' Put it under defaults, or under clients.<name>.'
          : key === 'apis' || key === 'scan'
            ? ' Give it to forRoot, or to forRootAsync beside its factory.'
            : didYouMean(key, [...AREA_KEYS, ...Object.keys(rootSchema.fields)]);
        report(`${origin} is no setting.${cure}`);
      }
    }
  }

  read(reader: SettingReader, area: Area, name: string): void {
    const alike = this.#branches.get(`${area}:${relaxed(name)}`) ?? [];
    // Service ids are opaque: order_service and order-service may be two services.
    const exact =
      area === 'services'
        ? alike.filter((each) => each.name.toLowerCase() === name.toLowerCase())
        : [];
    for (const branch of exact.length > 0 ? exact : alike) {
      branch.read = true;
      reader.read(AREAS[area].schema, branch.value, { path: [], origin: branch.origin });
    }
  }

  unreadNames(area: Area): string[] {
    return this.#unread(area).map(({ name }) => name);
  }

  warnings(known: (area: Area) => readonly string[]): string[] {
    return (['clients', 'groups'] as const).flatMap((area) =>
      this.#unread(area).map(
        ({ origin, name }) => `${origin} applies to no client.${didYouMean(name, known(area))}`,
      ),
    );
  }

  #unread(area: Area): Branch[] {
    return [...this.#branches.values()]
      .flat()
      .filter((branch) => branch.area === area && !branch.read);
  }

  #add(area: Area, name: string, origin: string, value: unknown): void {
    const key = `${area}:${relaxed(name)}`;
    this.#branches.set(key, [
      ...(this.#branches.get(key) ?? []),
      { area, name, origin, value, read: false },
    ]);
  }
}

import { didYouMean } from '../errors/nearest-name.js';
import { asBoolean, relaxed } from '../schema/leaves.js';
import { AREAS, sectionOf, type Area, type SettingSource, type TreeSchema } from './areas.js';
import { equivalentOf } from './foreign-names.js';
import { fieldOf, type SettingReader } from './setting-reader.js';

interface Branch {
  readonly area: Area;
  readonly name: string;
  readonly origin: string;
  readonly value: unknown;
  read: boolean;
}

const AREA_KEYS = (Object.keys(AREAS) as Area[]).filter((area) => area !== 'root');

const BESIDE_FACTORY = ' Give it to forRoot, or to forRootAsync beside its factory.';
/** What the module's options hold besides settings, with the cure for finding it elsewhere. */
const MISPLACED = new Map([
  ['apis', BESIDE_FACTORY],
  ['scan', BESIDE_FACTORY],
  ['features', " Give it to forRoot, or return it from forRootAsync's factory."],
]);

/** A settings tree that is an object. */
export class ObjectSource implements SettingSource {
  readonly #branches = new Map<string, Branch[]>();

  /** `prefix` goes before a key in messages. */
  constructor(
    private readonly schema: TreeSchema,
    tree: unknown,
    prefix: string,
    report: (problem: string) => void,
  ) {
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
      } else if (fieldOf(schema.root, key) === 'enabled' && asBoolean(value) === false) {
        report(`${origin} is read too late to stop scanning. Set COAPI_ENABLED=false instead.`);
      } else if (fieldOf(schema.root, key)) {
        this.#add('root', '', prefix.replace(/\.$/, ''), { [key]: value });
      } else {
        const cure = fieldOf(schema.client, key)
          ? ' Put it under defaults, or under clients.<name>.'
          : (MISPLACED.get(key) ??
            (equivalentOf(key) ||
              didYouMean(key, [...AREA_KEYS, ...Object.keys(schema.root.fields)])));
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
      reader.read(sectionOf(this.schema, area), branch.value, { path: [], origin: branch.origin });
    }
  }

  unreadNames(area: Area): string[] {
    return this.#unread(area).map(({ name }) => name);
  }

  warnings(
    known: (area: Area) => readonly string[],
    causeFor: (client: string) => string,
  ): string[] {
    return (['clients', 'groups'] as const).flatMap((area) =>
      this.#unread(area).map(
        ({ origin, name }) =>
          `${origin} applies to no client.${didYouMean(name, known(area))}${area === 'clients' ? causeFor(name) : ''}`,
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

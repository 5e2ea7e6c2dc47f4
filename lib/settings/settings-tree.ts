import { editDistance } from '../errors/nearest-name.js';
import type { serviceSchema } from '../features/balancer/service-settings.js';
import { relaxed } from '../schema/leaves.js';
import type { Output } from '../schema/schema.js';
import { clientSchema, type ResolvedClientSettings } from './client-settings.js';
import type { Configuration } from './configuration.js';
import { EnvironmentSource } from './environment-source.js';
import { ObjectSource, type SettingSource } from './object-source.js';
import { Placeholders } from './placeholders.js';
import type { Area, rootSchema } from './root-settings.js';
import { SettingMerger } from './setting-merger.js';
import { SettingReader, type SettingEntry } from './setting-reader.js';

/** Settings that code gives outside the tree's own sources. `origin` goes before a key in messages. */
export interface GivenSettings {
  readonly origin: string;
  readonly settings: unknown;
}

/** A client's settings, with the entries that they were built from. */
export interface ClientResolution {
  readonly settings: ResolvedClientSettings;
  readonly entries: readonly SettingEntry[];
}

const MAX_TYPOS = 2;
/** Service ids may come from calls, without end. */
const MAX_LAYERS = 10_000;

/** All settings at one moment. Mistakes collect in `problems` as its parts are asked for. */
export class SettingsTree {
  readonly problems: string[] = [];
  readonly placeholders: Placeholders;
  readonly root: Output<typeof rootSchema>;
  readonly #sources: SettingSource[];
  readonly #layers = new Map<string, SettingEntry[][]>();
  readonly #asked = new Map<Area, string[]>();
  readonly #doubts = new Set<string>();
  readonly #report = (problem: string): void => void this.problems.push(problem);

  /** `changes` are what `ConfigService.set()` was given, which beats even the environment. */
  constructor(
    options: GivenSettings,
    configuration: Configuration,
    changes: readonly GivenSettings[] = [],
  ) {
    const objectSource = ({ settings, origin }: GivenSettings): SettingSource =>
      new ObjectSource(settings, origin, this.#report);
    this.placeholders = new Placeholders(configuration);
    this.#sources = [
      objectSource(options),
      objectSource({ origin: 'coapi.', settings: configuration.tree }),
      new EnvironmentSource(configuration.variables(), this.#report),
      ...changes.map(objectSource),
    ];
    this.root = this.#build(this.#merge(this.#layer('root')));
  }

  /** `given` are the layers between the group and `clients.<name>`, the weakest first. */
  client(name: string, given: readonly GivenSettings[]): ClientResolution {
    const read = ({ settings, origin }: GivenSettings): SettingEntry[][] => [
      this.#reader().read(clientSchema, settings, { path: [], origin }).entries,
    ];
    const defaults = this.#layer('defaults');
    const own = [...given.map(read), this.#layer('clients', name)];
    const group = [defaults, ...own].flat(2).findLast(({ path }) => path[0] === 'group')?.value as
      string | undefined;
    const shared = group ? this.#layer('groups', group) : [];
    if (group && shared.flat().length === 0)
      this.#doubts.add(`${name}: the group ${group} has no settings. Check its name.`);
    const merger = new SettingMerger();
    for (const layer of [defaults, shared, ...own]) addLayer(merger, layer);
    const settings = this.#build<ResolvedClientSettings>(merger);
    return {
      settings: { ...settings, mode: settings.mode ?? this.root.mode, baseUrl: targetOf(settings) },
      entries: merger.entries,
    };
  }

  /** What all clients share. A placeholder with no value is left out, as each client may replace it. */
  defaults(): ResolvedClientSettings {
    return this.#merge(this.#layer('defaults')).build();
  }

  /** The id `''` gives what all services share. */
  service(id: string): Output<typeof serviceSchema> {
    return this.#build(this.#mergeService(id));
  }

  serviceEntries(id: string): readonly SettingEntry[] {
    return this.#mergeService(id).entries;
  }

  /** The services that have settings, but that nothing has asked for. `exact` ones are spelled as ids. */
  otherServices(): { id: string; exact: boolean }[] {
    const others = this.#sources.flatMap((source) =>
      source.unreadNames('services').map((id) => ({ id, exact: source instanceof ObjectSource })),
    );
    // `LoadBalancerClient` may use any service, so only a near miss is worth a warning.
    const used = this.#asked.get('services') ?? [];
    for (const { id } of others) {
      const meant = used.find(
        (each) =>
          editDistance(relaxed(each), relaxed(id)) <= MAX_TYPOS && id.length > MAX_TYPOS + 1,
      );
      if (meant) this.#doubts.add(`services.${id} is named by no client. Did you mean ${meant}?`);
    }
    return others;
  }

  /** The variables and names that belong to nothing that was asked for. */
  warnings(): string[] {
    const known = (area: Area): string[] => this.#asked.get(area) ?? [];
    return [...this.#sources.flatMap((source) => source.warnings(known)), ...this.#doubts];
  }

  #mergeService(id: string): SettingMerger {
    const discovery = this.#layer('root').map((entries) =>
      entries.filter(({ path }) => path[0] === 'discovery'),
    );
    const own = id ? this.#layer('services', id) : [];
    return this.#merge([...discovery, ...this.#layer('loadBalancer'), ...own]);
  }

  #layer(area: Area, name = ''): SettingEntry[][] {
    const key = `${area}:${area === 'services' ? name.toLowerCase() : relaxed(name)}`;
    let layer = this.#layers.get(key);
    if (layer) return layer;
    layer = this.#sources.map((source) => {
      const reader = this.#reader();
      source.read(reader, area, name);
      return reader.entries;
    });
    if (area === 'services' && this.#layers.size > MAX_LAYERS) return layer;
    this.#layers.set(key, layer);
    if (!this.#asked.has(area)) this.#asked.set(area, []);
    this.#asked.get(area)!.push(name);
    return layer;
  }

  #reader(): SettingReader {
    return new SettingReader(this.#report, this.placeholders);
  }

  #merge(sources: readonly (readonly SettingEntry[])[]): SettingMerger {
    return sources.reduce((merger, entries) => merger.add(entries), new SettingMerger());
  }

  #build<T>(merger: SettingMerger): T {
    for (const { unresolved } of merger.entries) if (unresolved) this.#report(unresolved);
    return merger.build();
  }
}

/**
 * Adds the sources of one layer to a client's settings, by the rules of its address: a `baseUrl` or
 * `serviceId` replaces those of weaker sources, and a `baseUrl` also the `loadBalanced` of weaker layers.
 */
export function addLayer(
  merger: SettingMerger,
  sources: readonly (readonly SettingEntry[])[],
): void {
  const sets = (entries: readonly SettingEntry[], field: string): boolean =>
    entries.some(({ path }) => path[0] === field);
  if (sources.some((entries) => sets(entries, 'baseUrl'))) merger.delete('loadBalanced');
  for (const entries of sources) {
    if (sets(entries, 'serviceId')) merger.delete('baseUrl');
    merger.add(entries);
    if (sets(entries, 'baseUrl')) merger.delete('serviceId');
  }
}

/** The one URL that `baseUrl`, `serviceId` and `loadBalanced` come to. */
export function targetOf(settings: {
  baseUrl?: string;
  serviceId?: string;
  loadBalanced?: boolean;
}): string | undefined {
  const { baseUrl, serviceId, loadBalanced } = settings;
  if (baseUrl === undefined) return serviceId && `lb://${serviceId}`;
  if (!loadBalanced && !baseUrl.startsWith('lb:')) return baseUrl;
  // Scheme and port come from the instance.
  const { hostname, pathname } = new URL(baseUrl);
  return `lb://${hostname}${pathname.replace(/\/$/, '')}`;
}

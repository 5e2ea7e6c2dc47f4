import { createHash } from 'node:crypto';
import type { Contract, MethodDescription } from '../contract/contract.js';
import { sameOrigin } from '../http/base-url.js';
import type { Transport } from '../http/interceptor.js';
import { isPlainData } from '../settings/placeholders.js';
import type { ResolvedSettings } from '../settings/resolved-settings.js';
import { settingName } from '../settings/setting-names.js';
import type { SettingsTree } from '../settings/settings-tree.js';
import { forOtherServer } from '../transport/connection-settings.js';
import type { ClientSettings, ClientValues } from './client-settings.js';
import {
  Components,
  withMethod,
  type ComponentReference,
  type Lazy,
  type StartUp,
} from './components.js';

/** What a feature gets from the client, and the application, that it is created for. */
export interface FeatureContext {
  /** The client's name. */
  readonly client: string;
  /** The feature's setting, or a field of it, as messages name it: with its env name. */
  nameOf(...path: string[]): string;
  /** Stops start-up, after all other problems have been found. Give a whole line, with the cure. */
  report(problem: string): void;
  /** An instance as it is, and a class or a provider's token from Nest. It must have `method`. */
  resolve<T>(reference: ComponentReference<T>, method: string, place?: string): Lazy<T>;
  /** One value a key for the whole application; for `createClient`, for the whole process. */
  shared<T>(key: string, create: (context: FeatureContext) => T): T;
  /**
   * A client for the feature's own calls, closed with the application. It has `settings`, and this
   * client's proxy, TLS, transport and timeouts. `server` is what it calls, if it has no `baseUrl`.
   */
  createClient<T extends object>(api: Contract<T>, settings?: ClientSettings, server?: string): T;
  /** Runs when the application closes, after its last call. */
  onClose(cleanup: () => unknown): void;

  /** @internal */
  readonly app: Application;
  /** @internal The client's settings at start-up. */
  readonly settings: ResolvedSettings<ClientValues>;
  /** @internal */
  readonly components: Components;
  /** @internal The methods of the client's contract. */
  readonly methods: readonly MethodDescription[];
  /** @internal */
  with(changes: Partial<ContextParts>): FeatureContext;
}

/** What a context is made of. */
export interface ContextParts {
  readonly app: Application;
  readonly client: string;
  readonly settings: ResolvedSettings<ClientValues>;
  readonly components?: Components;
  readonly methods?: readonly MethodDescription[];
  readonly nameOf?: (...path: string[]) => string;
  /** How its own clients connect, whichever their server. */
  readonly connection?: ClientValues;
}

/**
 * The moments of an application's life. `added`: a lazy module has brought more clients.
 * `drained`: the calls are over, and connections still open.
 */
export type AppEvent = 'announce' | 'bootstrap' | 'added' | 'reload' | 'drained' | 'close';

/** One application's clients and what they share, as built-in features see them. */
export interface Application extends StartUp {
  /** The settings as they are now. */
  readonly tree: SettingsTree;
  readonly debug: boolean;
  /** Stands in for the transports of all clients. */
  readonly transport: Transport | undefined;
  readonly clients: readonly { readonly context: FeatureContext; readonly serviceIds: string[] }[];
  on(event: AppEvent, listener: () => unknown): void;
  /** `create` gets the application that will own the value. */
  shared<T>(key: string, create: (owner: Application) => T): T;
  /** A client that reads no configuration, and connects as `connection` says. */
  createHelper(api: Contract, settings: ClientSettings, connection: ClientValues): object;
}

export function createContext(parts: ContextParts): FeatureContext {
  const { app, client, settings, components = new Components(app), methods = [] } = parts;
  const {
    nameOf = (...path) => settingName(settings.schema, ['clients', client], path, settings.entries),
  } = parts;
  const { values } = settings;
  const connectionTo = (server: string | undefined): ClientValues =>
    server && !(URL.canParse(server) && sameOrigin(new URL(server), values.baseUrl))
      ? forOtherServer(values)
      : values;
  const context: FeatureContext = {
    app,
    client,
    settings,
    components,
    methods,
    nameOf,
    with: (changes) => createContext({ ...parts, components, ...changes }),
    report: (problem) => components.report(problem),
    resolve: (reference, method, place = nameOf()) =>
      components.resolve(reference, place, withMethod(method)),
    shared: (key, create) =>
      app.shared(key, (owner) => create(owner === app ? context : context.with({ app: owner }))),
    createClient: <T>(api: Contract, own: ClientSettings = {}, server = own.baseUrl) =>
      app.createHelper(api, own, parts.connection ?? connectionTo(server)) as T,
    onClose: (cleanup) => app.on('close', cleanup),
  };
  return context;
}

const identities = new WeakMap<object, number>();
let lastIdentity = 0;

/** Stands for an object in a `sharingKey`, where one that only looks alike will not do. */
export function identityOf(value: object | undefined): number | undefined {
  if (value && !identities.has(value)) identities.set(value, ++lastIdentity);
  return value && identities.get(value);
}

/** A key for `shared` that is equal for equal parts, and holds none of their secrets. */
export function sharingKey(kind: string, parts: unknown): string {
  const json = JSON.stringify(parts, (_key, value: unknown) =>
    Object(value) !== value || Array.isArray(value) || isPlainData(value)
      ? value
      : { identity: identityOf(value as object) },
  );
  return `${kind}:${createHash('sha256').update(json).digest('hex')}`;
}

/** The token of a transport that replaces those of all clients. The test kit provides it. */
export const TRANSPORT_OVERRIDE = Symbol.for('nestjs-coapi:transport-override');

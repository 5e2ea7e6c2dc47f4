import { lineageOf } from '../contract/contract-reader.js';
import type { Contract } from '../contract/contract.js';
import { addMetadata, ownMetadata } from '../contract/metadata.js';
import type { GivenSettings } from '../settings/settings-tree.js';
import type { ClientSettings } from './client-settings.js';

/** The options of `@CoApi`. */
export interface CoApiOptions extends ClientSettings {
  /** Names the client in settings, logs and injection tokens. Default: the class's name. */
  name?: string;
}

const COAPI_METADATA = Symbol.for('nestjs-coapi:client');
const LOAD_BALANCED_METADATA = Symbol.for('nestjs-coapi:load-balanced');
const LOADED = Symbol.for('nestjs-coapi:loaded');

/** Every `@CoApi` class loaded so far, by either build of this package. */
export const loadedApis = ((globalThis as Record<symbol, unknown>)[LOADED] ??=
  new Set()) as Set<Contract>;

/** Makes a contract a client that `CoApiModule` can provide, and gives it its settings. */
export function CoApi(options: CoApiOptions = {}): ClassDecorator {
  return (target) => {
    addMetadata(COAPI_METADATA, options, target);
    loadedApis.add(target as unknown as Contract);
  };
}

/** Takes the host of the client's `baseUrl` for a service id, whose instances share the calls. */
export function LoadBalanced(): ClassDecorator {
  return (target) => addMetadata(LOAD_BALANCED_METADATA, true, target);
}

/** Whether the class or one of its ancestors has `@CoApi`. */
export function isCoApi(api: Contract): boolean {
  return lineageOf(api).some((type) => ownMetadata(COAPI_METADATA, type).length > 0);
}

/** The name that a class has as a client, unless its registration gives another. */
export function defaultNameOf(api: Contract): string {
  return declaredNameOf(api) ?? api.name;
}

/** The `name` in the class's own `@CoApi`. */
export function declaredNameOf(api: Contract): string | undefined {
  return ownMetadata<CoApiOptions>(COAPI_METADATA, api).findLast(({ name }) => name)?.name;
}

/** What `@CoApi` and `@LoadBalanced` say on the class and its ancestors, the oldest first. */
export function declaredSettingsOf(api: Contract): GivenSettings[] {
  return lineageOf(api).flatMap((type) => {
    const declared = ownMetadata<CoApiOptions>(COAPI_METADATA, type).map(
      ({ name, ...settings }) => settings,
    );
    if (ownMetadata(LOAD_BALANCED_METADATA, type).length > 0) declared.push({ loadBalanced: true });
    return declared.map((settings) => ({ origin: `${type.name}: @CoApi `, settings }));
  });
}

import { ClientRegistry } from '../client/client-registry.js';
import type { CoApiSettings } from '../client/client-settings.js';
import type { CoApiOptions } from '../client/coapi-decorator.js';
import { constructComponent } from '../client/components.js';
import { toRegistration } from '../client/registration.js';
import type { Contract } from '../contract/contract.js';
import { builtIn, splitFeatures } from '../features/index.js';
import { AREAS } from '../settings/areas.js';
import { Configuration } from '../settings/configuration.js';
import { SettingsTree } from '../settings/settings-tree.js';

/** Holds the tokens that such clients share. It is never closed, and keeps no process alive. */
let processRegistry: ClientRegistry | undefined;

const registries = new WeakMap<object, ClientRegistry>();

/**
 * Builds a client with no Nest application. Placeholders and `COAPI_*` variables read `process.env`.
 * `tree` gives what lies outside a client's own settings, such as `services`.
 */
export function createClient<T extends object>(
  api: Contract<T>,
  settings: CoApiOptions = {},
  tree: CoApiSettings = {},
): T {
  const origin = 'createClient ';
  const { features, schema, settings: rest } = splitFeatures(tree, origin);
  const problems: string[] = [];
  const own: Record<string, unknown> = { ...settings };
  for (const key of ['features', ...Object.keys(AREAS), ...Object.keys(schema.root.fields)]) {
    if (own[key] === undefined || key in schema.client.fields) continue;
    problems.push(`${origin}${key} is no setting of a client. Give it in the third argument.`);
    delete own[key];
  }
  const registrations = toRegistration({ ...own, api }, problems);
  processRegistry ??= new ClientRegistry({
    registrations: [],
    features: builtIn.features,
    tree: new SettingsTree(builtIn.schema, { origin, settings: {} }),
    resolver: constructComponent,
  }).startAlone();
  const registry = new ClientRegistry({
    registrations,
    features,
    tree: new SettingsTree(schema, { origin, settings: rest }, Configuration.ofEnvironment()),
    resolver: constructComponent,
    problems,
    sharer: processRegistry,
  }).startAlone();
  const { proxy } = registry.get(registrations[0]!.name);
  registries.set(proxy, registry);
  return proxy as T;
}

/** Closes the connections and timers of a client that `createClient` built. */
export async function closeClient(client: object): Promise<void> {
  const registry = registries.get(client);
  if (!registry)
    throw new TypeError(
      'closeClient takes a client from createClient. Nest closes the others itself.',
    );
  await registry.close();
}

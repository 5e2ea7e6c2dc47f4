import { ClientHost } from '../client/client-host.js';
import { ClientRegistry } from '../client/client-registry.js';
import type { CoApiOptions } from '../client/coapi-decorator.js';
import { constructComponent } from '../client/component-resolver.js';
import { toRegistration } from '../client/registration.js';
import type { Contract } from '../contract/contract.js';
import { Configuration } from '../settings/configuration.js';
import type { CoApiSettings } from '../settings/root-settings.js';
import { SettingsTree } from '../settings/settings-tree.js';

/** Holds the tokens that such clients share. It is never closed, and keeps no process alive. */
const processHost = new ClientHost(constructComponent);
processHost.started = true;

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
  const host = new ClientHost(constructComponent, undefined, processHost);
  const registrations = toRegistration({ ...settings, api }, host.problems);
  const configuration = new Configuration((key) =>
    key === 'coapi' ? undefined : process.env[key],
  );
  const registry = new ClientRegistry(
    registrations,
    new SettingsTree({ origin: 'createClient ', settings: tree }, configuration),
    host,
  );
  host.started = true;
  registry.warn();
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

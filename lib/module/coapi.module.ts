import { Module, type DynamicModule, type Provider } from '@nestjs/common';
import { ConfigModule } from '@nestjs/config';
import type { ApiEntry } from '../client/registration.js';
import { CoApiDefinitionError } from '../errors/coapi-error.js';
import { scanApis } from './api-scanner.js';
import { clientProviders } from './client-providers.js';
import { CoApiCoreModule } from './coapi-core.module.js';
import {
  asyncSettingsProviders,
  type CoApiModuleAsyncOptions,
  type CoApiModuleOptions,
  type CoApiRegistrationOptions,
} from './module-options.js';
import { ModuleRegistrations } from './module-registrations.js';
import { ROOT_SETTINGS } from './tokens.js';

/** Provides typed HTTP clients for contract classes. */
@Module({})
export class CoApiModule {
  /** Provides clients to the whole application, and holds the settings tree. Import it once. */
  static forRoot(options: CoApiModuleOptions = {}): DynamicModule {
    const { apis, scan, imports, ...settings } = options;
    // A factory, because Nest may serialise a value to identify the module.
    return rootModule(options, [{ provide: ROOT_SETTINGS, useFactory: () => settings }]);
  }

  /** Like `forRoot`, with the settings tree from a provider. */
  static forRootAsync(options: CoApiModuleAsyncOptions): DynamicModule {
    return rootModule(options, asyncSettingsProviders(options));
  }

  /** Provides clients to the importing module. It works without `forRoot`. */
  static forFeature(apis: readonly ApiEntry[]): DynamicModule {
    return clientsModule(new ModuleRegistrations(apis));
  }
}

function clientsModule(
  registrations: ModuleRegistrations,
): Required<Pick<DynamicModule, 'module' | 'imports' | 'providers' | 'exports'>> {
  const { providers, exports } = clientProviders(registrations);
  return {
    module: CoApiModule,
    imports: [CoApiCoreModule, ConfigModule],
    providers,
    exports: [...exports, CoApiCoreModule],
  };
}

function rootModule(
  { apis = [], scan, imports = [] }: CoApiRegistrationOptions,
  settings: Provider[],
): DynamicModule {
  const listed = new ModuleRegistrations(apis);
  const clients = clientsModule(listed);
  const scanned = scan ? [scannedModule(scan, listed)] : [];
  // Nest awaits it only when the application is created, and reports its failure then.
  scanned[0]?.catch(() => {});
  return {
    module: CoApiModule,
    global: true,
    imports: [...imports, ...clients.imports, ...scanned],
    providers: [...settings, ...clients.providers],
    exports: [ROOT_SETTINGS, ...clients.exports],
  };
}

async function scannedModule(
  scan: true | readonly string[],
  listed: ModuleRegistrations,
): Promise<DynamicModule> {
  const problems: string[] = [];
  const found = await scanApis(scan, problems);
  // Left to start-up, they would lose to Nest's error for the service that injects a missing client.
  if (problems.length > 0) throw new CoApiDefinitionError([...problems, ...listed.problems]);
  const unlisted = found.filter((api) => !listed.registrations.some((each) => each.api === api));
  return { ...clientsModule(new ModuleRegistrations(unlisted)), global: true };
}

import {
  Inject,
  Injectable,
  Module,
  Optional,
  type NestModule,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
} from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { ApplicationConfig } from '@nestjs/core/application-config.js';
import { HttpAdapterHost } from '@nestjs/core/helpers/http-adapter-host.js';
import { ModulesContainer } from '@nestjs/core/injector/modules-container.js';
import type { Subscription } from 'rxjs';
import { ClientRegistry } from '../client/client-registry.js';
import { TRANSPORT_OVERRIDE } from '../client/feature-context.js';
import type { Feature } from '../client/feature.js';
import { loadBalancerOf } from '../features/balancer/balancer.js';
import { LoadBalancerClient } from '../features/balancer/load-balancer-client.js';
import { splitFeatures } from '../features/index.js';
import type { Transport } from '../http/interceptor.js';
import { Configuration } from '../settings/configuration.js';
import { SettingsTree, type GivenSettings } from '../settings/settings-tree.js';
import type { ModuleRegistrations } from './client-providers.js';
import { trackInboundRequests } from './inbound-tracking.js';
import { nestResolver } from './nest-resolver.js';
import { MODULE_REGISTRATIONS, ROOT_SETTINGS } from './tokens.js';

const ORIGIN = 'forRoot ';

/** The application's settings, as `ConfigService` has them now. */
@Injectable()
class LiveSettings {
  /** The keys under `coapi` that `set()` was given, the latest last. */
  readonly #changedKeys = new Set<string>();
  readonly #root: ReturnType<typeof splitFeatures>;

  constructor(
    @Inject(ConfigService) private readonly config: ConfigService,
    @Optional() @Inject(ROOT_SETTINGS) options: unknown,
  ) {
    this.#root = splitFeatures(options, ORIGIN);
  }

  get features(): readonly Feature[] {
    return this.#root.features;
  }

  read(): SettingsTree {
    const changes = [...this.#changedKeys].map((key): GivenSettings => {
      const settings = key
        .split('.')
        .slice(1)
        .reduceRight((value, name) => ({ [name]: value }), this.config.get<unknown>(key));
      return { origin: 'coapi.', settings };
    });
    return new SettingsTree(
      this.#root.schema,
      { origin: ORIGIN, settings: this.#root.settings },
      new Configuration((key) => this.config.get(key)),
      changes,
    );
  }

  /** A `ConfigService` that a test has replaced may announce no changes. */
  watch(onChange: (tree: SettingsTree) => void): Subscription | undefined {
    return this.config.changes$?.subscribe(({ path }) => {
      // A list is replaced as a whole, so a change to an item is a change to its list.
      const key = String(path).replace(/(\.\d+|\[\d+])(\..*|$)/, '');
      this.#changedKeys.delete(key);
      if (/^coapi(\.|$)/.test(key)) this.#changedKeys.add(key);
      onChange(this.read());
    });
  }
}

function createRegistry(
  container: ModulesContainer,
  settings: LiveSettings,
  transport?: Transport,
): ClientRegistry {
  const modules = [...container.values()];
  const registered = modules.flatMap(
    ({ providers }) =>
      (providers.get(MODULE_REGISTRATIONS)?.instance as ModuleRegistrations | undefined) ?? [],
  );
  const problems = registered.flatMap((module) => module.problems);
  if (modules.filter(({ providers }) => providers.has(ROOT_SETTINGS)).length > 1) {
    problems.push(
      'CoApiModule.forRoot is imported more than once. Keep one, and use forFeature in other modules.',
    );
  }
  const registry = new ClientRegistry({
    registrations: registered.flatMap(({ registrations }) => registrations),
    features: settings.features,
    tree: settings.read(),
    resolver: nestResolver(container),
    problems,
    transport,
  });
  const watching = settings.watch((tree) => registry.reload(tree));
  registry.on('close', () => watching?.unsubscribe());
  return registry;
}

/** The one place where an application's clients live, whichever modules register them. */
@Module({
  imports: [ConfigModule],
  providers: [
    LiveSettings,
    {
      provide: ClientRegistry,
      useFactory: createRegistry,
      inject: [ModulesContainer, LiveSettings, { token: TRANSPORT_OVERRIDE, optional: true }],
    },
    {
      // Nothing injects this, so a component may depend on a client while start-up waits for both.
      provide: Symbol('CoApi components'),
      useFactory: (registry: ClientRegistry) =>
        registry.whenBuilt().then(() => registry.announce()),
      inject: [ClientRegistry],
    },
    {
      provide: LoadBalancerClient,
      useFactory: (registry: ClientRegistry) => loadBalancerOf(registry).client,
      inject: [ClientRegistry],
    },
  ],
  exports: [ClientRegistry, LoadBalancerClient],
})
export class CoApiCoreModule implements NestModule, OnApplicationBootstrap, OnApplicationShutdown {
  constructor(
    @Inject(ClientRegistry) private readonly registry: ClientRegistry,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
    @Inject(ApplicationConfig) private readonly applicationConfig: ApplicationConfig,
  ) {}

  configure(): void {
    trackInboundRequests(this.adapterHost, this.applicationConfig);
  }

  onApplicationBootstrap(): void {
    this.registry.emit('bootstrap');
  }

  onApplicationShutdown(): Promise<void> {
    return this.registry.close();
  }
}

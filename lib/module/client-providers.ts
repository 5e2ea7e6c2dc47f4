import type { HttpService } from '@nestjs/axios';
import type { InjectionToken, Provider } from '@nestjs/common';
import { ClientRegistry } from '../client/client-registry.js';
import { toRegistration, type ApiEntry, type Registration } from '../client/registration.js';
import type { Contract } from '../contract/contract.js';
import { getCoApiToken, getHttpClientToken, MODULE_REGISTRATIONS } from './tokens.js';

/** What one module registers. Its mistakes are listed at start-up, with all the others. */
export class ModuleRegistrations {
  readonly registrations: Registration[];

  constructor(
    entries: readonly ApiEntry[],
    readonly problems: string[] = [],
  ) {
    this.registrations = entries.flatMap((entry) => toRegistration(entry, problems));
  }
}

/** The providers of a module's clients, and the tokens that it exports. */
export function clientProviders(module: ModuleRegistrations): {
  providers: Provider[];
  exports: InjectionToken[];
} {
  const namesByApi = new Map<Contract, Set<string>>();
  for (const { api, name } of module.registrations)
    namesByApi.set(api, (namesByApi.get(api) ?? new Set()).add(name));
  const providers = [...namesByApi].flatMap(([api, names]) => [
    ...[...names].flatMap(providersOf),
    ...(names.size === 1 ? [{ provide: api, useExisting: getCoApiToken([...names][0]!) }] : []),
  ]);
  return {
    providers: [{ provide: MODULE_REGISTRATIONS, useValue: module }, ...providers],
    exports: providers.map(({ provide }) => provide),
  };
}

function providersOf(name: string): (Provider & { provide: InjectionToken })[] {
  const httpClient = (registry: ClientRegistry): HttpService | Promise<HttpService> => {
    const { prepared, httpClient } = registry.get(name);
    return prepared?.then(() => httpClient) ?? httpClient;
  };
  const proxy = (registry: ClientRegistry, http: HttpService): object => {
    const client = registry.get(name);
    client.use(http);
    return client.prepared?.then(() => client.proxy) ?? client.proxy;
  };
  return [
    { provide: getHttpClientToken(name), useFactory: httpClient, inject: [ClientRegistry] },
    {
      provide: getCoApiToken(name),
      useFactory: proxy,
      inject: [ClientRegistry, getHttpClientToken(name)],
    },
  ];
}

import type { HttpService } from '@nestjs/axios';
import type { InjectionToken, Provider } from '@nestjs/common';
import type { Client } from '../client/client.js';
import type { Contract } from '../contract/contract.js';
import { ClientLoader } from './client-loader.js';
import type { ModuleRegistrations } from './module-registrations.js';
import { getCoApiToken, getHttpClientToken, MODULE_REGISTRATIONS } from './tokens.js';

/** The providers of a module's clients, and the tokens that it exports. */
export function clientProviders(module: ModuleRegistrations): {
  providers: Provider[];
  exports: InjectionToken[];
} {
  const namesByApi = new Map<Contract, Set<string>>();
  for (const { api, name } of module.registrations)
    namesByApi.set(api, (namesByApi.get(api) ?? new Set()).add(name));
  const providers = [...namesByApi].flatMap(([api, names]) => [
    ...[...names].flatMap((name) => providersOf(name, module)),
    ...(names.size === 1 ? [{ provide: api, useExisting: getCoApiToken([...names][0]!) }] : []),
  ]);
  return {
    providers: [{ provide: MODULE_REGISTRATIONS, useValue: module }, ...providers],
    exports: providers.map(({ provide }) => provide),
  };
}

function providersOf(
  name: string,
  module: ModuleRegistrations,
): (Provider & { provide: InjectionToken })[] {
  const whenLoaded = <T>(loader: ClientLoader, give: (client: Client) => T): T | Promise<T> => {
    const find = (): T => give(loader.registry.get(name));
    return loader.load(module)?.then(find) ?? find();
  };
  const httpClient = (loader: ClientLoader): unknown =>
    whenLoaded(
      loader,
      ({ prepared, httpClient }) => prepared?.then(() => httpClient) ?? httpClient,
    );
  const proxy = (loader: ClientLoader, http: HttpService): unknown =>
    loader.replacementOf(name) ??
    whenLoaded(loader, (client) => {
      client.use(http);
      return client.prepared?.then(() => client.proxy) ?? client.proxy;
    });
  return [
    { provide: getHttpClientToken(name), useFactory: httpClient, inject: [ClientLoader] },
    {
      provide: getCoApiToken(name),
      useFactory: proxy,
      inject: [ClientLoader, getHttpClientToken(name)],
    },
  ];
}

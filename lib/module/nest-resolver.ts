import { Inject, type InjectionToken, type Type } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { ModuleRef } from '@nestjs/core/injector/module-ref.js';
import type { ComponentResolver } from '../client/components.js';
import { InvalidValueError } from '../errors/coapi-error.js';
import { suggestTypo } from '../errors/nearest-name.js';
import { getHttpClientToken, MODULE_REGISTRATIONS, ROOT_SETTINGS } from './tokens.js';

/** Finds a provider in any module. A class that is no provider is built in the root CoApi module. */
export function nestResolver(container: ModulesContainer): ComponentResolver {
  const modules = [...container.values()];
  const instances = new Map<unknown, Promise<unknown>>();
  const moduleWith = (token: unknown): ModuleRef | undefined =>
    modules
      .find(({ providers }) => providers.has(token as InjectionToken))
      ?.providers.get(ModuleRef)?.instance as ModuleRef | undefined;

  const build: ComponentResolver = (reference) => {
    const owner = moduleWith(reference);
    if (owner)
      return owner.create(holderOf(reference as InjectionToken)).then(({ value }) => value);
    if (typeof reference === 'function') {
      return (moduleWith(ROOT_SETTINGS) ?? moduleWith(MODULE_REGISTRATIONS))!.create(
        reference as Type,
      );
    }
    const names = modules.flatMap(({ providers }) =>
      [...providers.keys()].map((key) => (typeof key === 'function' ? key.name : String(key))),
    );
    throw new InvalidValueError(
      `is the token of no provider. Provide it in any module.${suggestTypo(String(reference), names)}`,
    );
  };
  /** An env variable can only name a class. */
  const tokenFor = (reference: Parameters<ComponentResolver>[0]): typeof reference => {
    if (typeof reference !== 'string' || moduleWith(reference)) return reference;
    const tokens = modules.flatMap(({ providers }) => [...providers.keys()]);
    const classes = new Set(
      tokens.filter((token) => typeof token === 'function' && token.name === reference),
    );
    if (classes.size > 1)
      throw new InvalidValueError(
        'is the name of several classes. Provide the right one under a token.',
      );
    return ([...classes][0] as Type | undefined) ?? reference;
  };
  return (reference, before) => {
    if (
      before !== undefined &&
      injects(container, tokenFor(reference), getHttpClientToken(before))
    ) {
      throw new InvalidValueError(
        'injects the client that it is needed to build. Get that client later, through ModuleRef.',
      );
    }
    if (!instances.has(reference))
      instances.set(reference, build(tokenFor(reference)) as Promise<unknown>);
    return instances.get(reference);
  };
}

/** `ModuleRef.get` would give a provider that is not constructed yet. Injecting it waits for that. */
function holderOf(token: InjectionToken): Type<{ value: unknown }> {
  class CoApiComponent {
    constructor(readonly value: unknown) {}
  }
  Inject(token)(CoApiComponent, undefined, 0);
  return CoApiComponent;
}

/** Whether building `token` needs `target`, at any depth. Nest itself would wait for ever on such a cycle. */
export function injects(
  container: ModulesContainer,
  token: unknown,
  target: InjectionToken,
): boolean {
  const reached = new Set([token]);
  for (const each of reached) {
    for (const dependency of dependenciesOf(container, each)) reached.add(dependency);
  }
  return reached.has(target);
}

function dependenciesOf(container: ModulesContainer, token: unknown): unknown[] {
  const provider = [...container.values()]
    .map(({ providers }) => providers.get(token as InjectionToken))
    .find(Boolean);
  if (provider?.inject)
    return provider.inject.map((each) => (typeof each === 'object' ? each.token : each));
  const type = provider ? provider.metatype : token;
  if (typeof type !== 'function') return [];
  const declared = (key: string): { param?: unknown; type?: unknown }[] =>
    Reflect.getMetadata(key, type) ?? [];
  return [
    ...declared('design:paramtypes'),
    ...declared('self:paramtypes').map(({ param }) => param),
    ...declared('self:properties_metadata').map((property) => property.type),
  ];
}

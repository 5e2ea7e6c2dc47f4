import type { InjectionToken } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';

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

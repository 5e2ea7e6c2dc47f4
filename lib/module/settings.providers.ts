import type { Provider } from '@nestjs/common';
import { CoApiDefinitionError } from '../errors/definition.error.js';
import type { CoApiModuleAsyncOptions, CoApiSettingsFactory } from './module.options.js';
import { ROOT_SETTINGS } from './tokens.js';

/** The providers that give the settings of `forRootAsync`. */
export function asyncSettingsProviders(options: CoApiModuleAsyncOptions): Provider[] {
  const { useFactory, useClass, useExisting, inject, apis, scan, imports, ...others } = options;
  const problems = Object.keys(others).map(
    (key) => `forRootAsync ${key} is no option. Return settings from the factory.`,
  );
  if ([useFactory, useClass, useExisting].filter(Boolean).length !== 1) {
    problems.push('forRootAsync needs exactly one of useFactory, useClass and useExisting.');
  }
  if (problems.length > 0) throw new CoApiDefinitionError(problems);
  if (useFactory) return [{ provide: ROOT_SETTINGS, useFactory, inject }];
  const create = (factory: CoApiSettingsFactory): unknown => {
    if (typeof factory.createCoApiSettings === 'function') return factory.createCoApiSettings();
    throw new CoApiDefinitionError([
      `${factory.constructor.name} has no createCoApiSettings() method. Add one.`,
    ]);
  };
  return [
    ...(useClass ? [useClass] : []),
    { provide: ROOT_SETTINGS, useFactory: create, inject: [(useClass ?? useExisting)!] },
  ];
}

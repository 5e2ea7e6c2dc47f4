import type { FactoryProvider, ModuleMetadata, Provider, Type } from '@nestjs/common';
import type { CoApiSettings } from '../client/client-settings.js';
import type { ApiEntry } from '../client/registration.js';
import { CoApiDefinitionError } from '../errors/coapi-error.js';
import { ROOT_SETTINGS } from './tokens.js';

/** Which clients the root module provides. */
export interface CoApiRegistrationOptions {
  apis?: readonly ApiEntry[];
  /** `true` registers every `@CoApi` class loaded so far; globs load files and register those they export. */
  scan?: boolean | readonly string[];
  /** Modules whose providers the settings' classes, and `useFactory`, may inject. */
  imports?: ModuleMetadata['imports'];
}

/** The options of `CoApiModule.forRoot`. */
export interface CoApiModuleOptions extends CoApiRegistrationOptions, CoApiSettings {}

/** Gives the settings for `useClass` and `useExisting`. */
export interface CoApiSettingsFactory {
  createCoApiSettings(): CoApiSettings | Promise<CoApiSettings>;
}

/** The options of `CoApiModule.forRootAsync`. Give one of `useFactory`, `useClass` and `useExisting`. */
export interface CoApiModuleAsyncOptions extends CoApiRegistrationOptions {
  inject?: FactoryProvider['inject'];
  useFactory?(...dependencies: unknown[]): CoApiSettings | Promise<CoApiSettings>;
  useClass?: Type<CoApiSettingsFactory>;
  useExisting?: Type<CoApiSettingsFactory> | string | symbol;
}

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

import type { FactoryProvider, ModuleMetadata, Type } from '@nestjs/common';
import type { ApiEntry } from '../client/registration.js';
import type { CoApiSettings } from '../settings/root.settings.js';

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

import type { NameScope } from '../names.js';
import type { GenerateOptions } from '../options.js';
import type { Warnings } from '../problems.js';
import type { ModelRegistry } from '../types/model-registry.js';
import type { Type } from '../types/type.js';

/** What the translation of one operation works with. */
export interface TranslationContext {
  readonly options: GenerateOptions;
  readonly models: ModelRegistry;
  readonly warnings: Warnings;
  /** The names of the methods of the operation's class. */
  readonly methodNames: NameScope;
  /** The URLs that the document as a whole is served from. */
  readonly servers: readonly string[];
  /** The required headers that may come from settings, by lower-case name. */
  readonly sharedHeaders: ReadonlyMap<string, unknown>;
  /** Names a type that is too long for a signature, after the method and `role`. */
  hoist(type: Type, role: string): Type;
}

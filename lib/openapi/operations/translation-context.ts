import type { NameScope } from '../names.js';
import type { Warnings } from '../problems.js';
import type { ModelRegistry } from '../types/model-registry.js';
import type { Type } from '../types/type.js';

export interface TranslationOptions {
  /** Every tag, when empty. */
  readonly tags: readonly string[];
  readonly observable: boolean;
  readonly entity: boolean;
}

/** What the translation of one operation works with. */
export interface TranslationContext {
  readonly options: TranslationOptions;
  readonly models: ModelRegistry;
  readonly warnings: Warnings;
  /** The names of the methods of the operation's class. */
  readonly methodNames: NameScope;
  /** The URLs that the document as a whole is served from. */
  readonly servers: readonly string[];
  /** Names a type that is too long for a signature, after the method and `role`. */
  hoist(type: Type, role: string): Type;
}

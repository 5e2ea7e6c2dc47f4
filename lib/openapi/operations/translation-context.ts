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
  /** Names a type that is too long for a signature, after the method and `role`. */
  hoist(type: Type, role: string): Type;
}

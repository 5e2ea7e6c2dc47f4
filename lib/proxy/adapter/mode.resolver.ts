import type { MethodDescription } from '../../contract/contract.description.js';
import type { ClientDefinition, ClientMode } from './http-exchange-adapter.js';

/** The mode of a client. Under `auto`, a return type that cannot be read goes to `problems`. */
export function resolveMode(
  mode: ClientMode,
  methods: readonly MethodDescription[],
  problems: string[],
): ClientDefinition['mode'] {
  if (mode !== 'auto') return mode;
  for (const { label, returnKind } of methods) {
    if (returnKind !== 'unknown') continue;
    problems.push(
      `${label}: its return type cannot be read. Declare Promise<T> or Observable<T>, import Observable ` +
        "without `type`, and turn on emitDecoratorMetadata; or set mode to 'sync' or 'reactive'.",
    );
  }
  return methods.some(({ returnKind }) => returnKind === 'observable') ? 'reactive' : 'sync';
}
